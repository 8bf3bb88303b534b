"""What a page or report says, read without a browser."""

import json
from html.parser import HTMLParser


class Document(HTMLParser):
    """`text` is all that a reader sees, on one line. `elements` are (tag, attributes)."""

    def __init__(self, html):
        super().__init__()
        self.elements, self._words, self._is_code = [], [], False
        self.feed(html)
        self.text = " ".join(self._words)

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))
        self._is_code = tag in ("script", "style")

    def handle_endtag(self, tag):
        self._is_code = False

    def handle_data(self, data):
        if not self._is_code:
            self._words += data.split()

    def values(self, attribute, **having):
        found = (one for _, one in self.elements if having.items() <= one.items())
        return [one[attribute] for one in found if attribute in one]

    def ids(self, prefix):
        """The ids that start like this, without their start."""
        return [name.removeprefix(prefix) for name in self.values("id") if name.startswith(prefix)]

    def chart(self, id):
        (figure,) = self.values("data-figure", id=id)
        return json.loads(figure)
