"""Web archives: WARC with whole responses, and Common Crawl's WAT with their links."""

import html
import io
import json
import re
from collections.abc import Iterator
from typing import Any

from w3lib.encoding import http_content_type_encoding, resolve_encoding
from warcio.archiveiterator import ArchiveIterator
from warcio.bufferedreaders import BufferedReader, ChunkedDataReader
from warcio.exceptions import ArchiveLoadFailed
from warcio.statusandheaders import StatusAndHeadersParser

from ..errors import RecordError, excerpt
from ..model.records import Record, Records, batched, make_record
from ..web.html import Markup, refresh_target
from ..web.pages import MAX_PAGE_BYTES, Page, PageRule, Response, is_html_type
from ..web.urls import header_text
from .input_file import InputFile
from .source import Source

_CODINGS = {"identity": None, "none": None, "x-gzip": "gzip"}
_GZIP_START = b"\x1f\x8b"
_ENTITY = re.compile(r"&#?\w+;")
_FIRST_CHUNK = re.compile(rb"[0-9A-Fa-f]+[ \t]*(;.*)?\r\n")
_LAST_CHUNK = re.compile(rb"(\A|\r\n)0+[ \t]*(;.*)?\r\n(.+\r\n)*(\r\n)?\Z")
_TRUNCATION_HEADERS = "WARC-Truncated", "WARC-Segment-Number"
_RECORD_END = b"\r\n\r\n", b"\n\n"
_UNREAD = {
    "revisit": "revisit records hold no page, and add no edge",
    "resource": "resource records are not HTTP responses, and add no edge",
    "conversion": "conversion records, as in a WET file, hold no links: use the WARC or WAT",
}


def read_warc(input_file: InputFile, source: Source) -> Iterator[Records]:
    return batched(_records(input_file, _Ending(source)))


class _Ending:
    """Passes reads on, and remembers how the stream ended: warcio takes any end for a clean one."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self.last = b"\n\n"

    def read(self, size: int) -> bytes:
        data = self._source.read(size)
        self.last = (self.last + data[-4:])[-4:]
        return data


class _HeaderParser(StatusAndHeadersParser):  # type: ignore[misc]
    """Keeps the bytes of a Location, for which warcio would guess an encoding."""

    decode_header = staticmethod(header_text)


def _records(input_file: InputFile, stream: _Ending) -> Iterator[Record]:
    rule = PageRule(input_file.options.hosts, input_file.counts, input_file.mutable)
    number = 0
    try:
        # Left to parse the HTTP headers itself, warcio would end quietly at a record with no block.
        archive = ArchiveIterator(stream, no_record_parse=True)
        archive.loader.http_parser = _HeaderParser([], verify=False)
        for number, entry in enumerate(archive, 1):
            if remark := _UNREAD.get(entry.rec_type):
                input_file.note(remark)
            try:
                if page := _page(rule, archive, entry):
                    input_file.note_pages()
                    vertex, out, action = rule.record(page)
                    yield make_record(vertex, out, action=action)
            except RecordError as error:
                _check_whole(input_file, entry, number)
                input_file.bad(error, number, "record")
            _check_whole(input_file, entry, number)
        is_whole = stream.last.endswith(_RECORD_END)
    except ArchiveLoadFailed:
        raise input_file.error("not a WARC record, or cut short", number + 1, "record") from None
    except EOFError:
        is_whole = False
    if not is_whole:
        raise input_file.error("the archive is cut short; fetch it again", number, "record")


def _check_whole(input_file: InputFile, entry: Any, number: int) -> None:
    while entry.length is not None and entry.raw_stream.read(1 << 20):
        pass
    if entry.length is None or entry.raw_stream.limit:
        raise input_file.error("the archive is cut short; fetch it again", number, "record")


def _page(rule: PageRule, archive: Any, entry: Any) -> Page | None:
    url = entry.rec_headers.get_header("WARC-Target-URI") or ""
    if entry.rec_type == "response":
        block = entry.rec_type, url, entry.raw_stream, entry.length
        entry.http_headers = archive.loader.load_http_headers(*block)
    if entry.http_headers:
        header = entry.http_headers.get_header
        status = _status(entry.http_headers.get_statuscode())
        response = Response(url, status, header("Content-Type"), header("Location"))
        if not response.may_be_html:
            return rule.read(response, b"")
        payload = entry.raw_stream.read(MAX_PAGE_BYTES + 1)
        body, is_whole = _body(entry, url, payload)
        is_truncated = not is_whole or _is_truncated(entry, payload)
        return rule.read(response._replace(is_truncated=is_truncated), body)
    if entry.rec_type == "metadata" and entry.content_type == "application/json":
        return _page_in_wat(rule, url, entry.content_stream().read(MAX_PAGE_BYTES + 1))
    return None


def _is_truncated(entry: Any, payload: bytes) -> bool:
    """The archive's writer may say so, and a connection that broke shows in the payload."""
    if any(map(entry.rec_headers.get_header, _TRUNCATION_HEADERS)):
        return True
    if _is_chunked(entry):
        is_undone = payload and not _FIRST_CHUNK.match(payload)  # Some writers keep the header.
        return not (is_undone or _LAST_CHUNK.search(payload[-4096:]))
    length = entry.http_headers.get_header("Content-Length") or ""
    return length.isdecimal() and len(payload) < float(length)


def _is_chunked(entry: Any) -> bool:
    return (entry.http_headers.get_header("Transfer-Encoding") or "").lower() == "chunked"


def _body(entry: Any, url: str, payload: bytes) -> tuple[bytes, bool]:
    """Return the page, and whether its coding could be undone to the end."""
    if len(payload) > MAX_PAGE_BYTES:
        raise _too_large(url)
    written = (entry.http_headers.get_header("Content-Encoding") or "identity").lower()
    coding = _CODINGS.get(written, written)
    if coding and coding not in BufferedReader.get_supported_decompressors():
        raise RecordError("encoding", f"{excerpt(url)} has the unknown coding {excerpt(coding)}")
    reader = ChunkedDataReader if _is_chunked(entry) else BufferedReader
    stream = reader(io.BytesIO(payload), decomp_type=coding)
    body = stream.read(MAX_PAGE_BYTES + 1)
    # warcio ends quietly where the coding breaks, and passes on what it cannot begin to undo.
    return body, getattr(stream.decompressor, "eof", True) and not body.startswith(_GZIP_START)


def _too_large(url: str) -> RecordError:
    return RecordError("size", f"{excerpt(url)} is over the limit of {MAX_PAGE_BYTES >> 20} MiB")


def _page_in_wat(rule: PageRule, url: str, summary: bytes) -> Page | None:
    if len(summary) > MAX_PAGE_BYTES:
        raise _too_large(url)
    try:
        envelope = json.loads(summary).get("Envelope", {})
        original = envelope.get("WARC-Header-Metadata", {})
        http = envelope.get("Payload-Metadata", {}).get("HTTP-Response-Metadata")
        if not http:
            return None
        headers = {
            name.lower(): value[0] if isinstance(value, list) else value
            for name, value in http.get("Headers", {}).items()
        }
        content_type = headers.get("content-type")
        is_truncated = (
            any(map(original.get, _TRUNCATION_HEADERS))
            or original.get("WARC-Type") == "revisit"
            or (is_html_type(content_type) and "HTML-Metadata" not in http)
        )
        status = _status(http["Response-Message"]["Status"])
        response = Response(url, status, None, headers.get("location"), is_truncated)
        return rule.resolve(response, _markup(http.get("HTML-Metadata", {}), content_type))
    except (ValueError, RecursionError, LookupError, TypeError, AttributeError):
        raise RecordError("shape", f"the summary of {excerpt(url)} is not WAT's JSON") from None


def _markup(summary: dict[str, Any], content_type: str | None) -> Markup:
    head = summary.get("Head", {})
    metas = (m for m in head.get("Metas", []) if m.get("http-equiv", "").lower() == "refresh")
    links = [target for meta in metas if (target := refresh_target(meta.get("content", "")))]
    anchors = (a for a in summary.get("Links", []) if a.get("path") in ("A@/href", "AREA@/href"))
    links += [anchor["url"] for anchor in anchors if "url" in anchor]
    base = head.get("Base") and _unescaped(head["Base"])
    return Markup(base, list(map(_unescaped, links)), _encoding(content_type, head))


def _encoding(content_type: str | None, head: dict[str, Any]) -> str:
    declared = [http_content_type_encoding(content_type)]
    for meta in head.get("Metas", []):
        if meta.get("http-equiv", "").lower() == "content-type":
            declared.append(http_content_type_encoding(meta.get("content")))
        elif "charset" in meta:
            declared.append(resolve_encoding(meta["charset"]))
    return next(filter(None, declared), "utf-8")


def _unescaped(url: str) -> str:
    """Older WAT files keep a link's character references as the page wrote them."""
    return _ENTITY.sub(lambda match: html.unescape(match[0]), url)


def _status(text: object) -> int:
    return int(str(text)) if re.fullmatch(r"[0-9]{3}", str(text)) else 0
