import ssl

import pytest
import trustme

from spowergraph.ingest.errors import UsageError
from spowergraph.ingest.web.certificates import trusting
from tests.support.command import refusal, run_json
from tests.support.site import serving


@pytest.fixture
def site_for(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")

    def serve(name):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        authority.issue_cert(name).configure_cert(context)
        return serving(tls=context)

    return serve


def test_a_private_authority_is_trusted_only_on_request(pipeline, site_for, tmp_path):
    with site_for("127.0.0.1") as site:
        crawl = "crawl", site.url, "--max-pages", 1, "--no-flush", *pipeline.create().flags
        assert "certificate is not trusted" in refusal(*crawl)
        assert run_json(*crawl, "--ca-file", tmp_path / "ca.pem")["pages"] == 1


@pytest.mark.slow
def test_the_certificate_of_another_host_needs_insecure(pipeline, site_for, tmp_path):
    with site_for("other.invalid") as site:
        crawl = "crawl", site.url, "--max-pages", 1, "--no-flush", *pipeline.create().flags
        assert "certificate is not trusted" in refusal(*crawl, "--ca-file", tmp_path / "ca.pem")
        assert run_json(*crawl, "--insecure")["pages"] == 1


def test_a_file_without_certificates_is_refused(tmp_path):
    (tmp_path / "text").write_text("text")
    for name in "text", "missing":
        with pytest.raises(UsageError, match=f"{name} gives no PEM"), trusting(tmp_path / name):
            pass
