"""Web pages as another crawler reports them, in JSON."""

from collections import Counter

from ..errors import RecordError, excerpt
from ..model.actions import Action
from ..model.records import Record, make_record
from ..web.html import Markup
from ..web.pages import PageRule, Response
from ..web.urls import canonical_url
from .fields import Fields

_NO_ANSWER = 0


class JsonPages:
    """The rule that makes a record of a crawler's report, and counts what it leaves out."""

    def __init__(
        self, fields: Fields, counts: Counter[str], *, mutable: bool, hosts: bool = False
    ) -> None:
        self._fields, self._counts = fields, counts
        self._rule = PageRule(hosts, counts)
        self._edits = mutable and not hosts  # No one page speaks for its whole host.

    def record(self, document: object) -> Record | None:
        """Return None for a failed fetch, which changes nothing. Raises RecordError."""
        response = self._response(document)
        if self._edits and response.is_gone:
            self._counts["gone_pages"] += 1
            return make_record(response.url, [], action=Action.DELETE)
        links, are_all = self._links(document) if response.may_be_html else ([], True)
        page = self._rule.resolve(response, Markup(None, links))
        if page is None:
            return None
        vertex, out, _ = self._rule.record(page)
        replaces = self._edits and are_all and not response.is_partial
        return make_record(vertex, out, action=Action.REPLACE if replaces else Action.ADD)

    def _response(self, document: object) -> Response:
        written = self._fields.vertex.find_one(document)
        url = canonical_url(written) if isinstance(written, str) else None
        if url is None:
            problem = f"{self._fields.vertex} must be an http or https URL, not {excerpt(written)}"
            raise RecordError("id", problem)
        return Response(url, self._status(document), None, self._location(document))

    def _status(self, document: object) -> int:
        path = self._fields.status
        if path is None or path.find(document) == []:
            return 200
        status = path.find_one(document)
        if isinstance(status, str) and len(status) == 3 and status.isdecimal():
            return int(status)
        if status is not None and type(status) is not int:
            raise RecordError("shape", f"{path} must be an HTTP status, not {excerpt(status)}")
        return status or _NO_ANSWER

    def _location(self, document: object) -> str | None:
        found = self._fields.location and self._fields.location.find(document)
        first = found[0] if isinstance(found, list) and found else found
        return first if isinstance(first, str) else None

    def _links(self, document: object) -> tuple[list[str], bool]:
        """Return the links as they are written, and whether they are all that the page has."""
        values, is_list = self._fields.out_of(document)
        for value in values:
            if not isinstance(value, str | None):
                problem = f"{self._fields.out} must hold URLs, not {excerpt(value)}"
                raise RecordError("shape", problem)
        if not values and self._fields.may_omit_links:
            self._counts["pages_without_links"] += 1
            return [], False
        self._counts["bad_links"] += values.count(None)
        return [value for value in values if isinstance(value, str)], is_list
