"""What a report or the campaign page shows in a browser."""

import base64
import re

PHONE, DESK = 390, 1280


def rows_of(part):
    """Return the cells of the first answer."""
    rows = part.locator("table.answer").first.locator("tbody tr")
    return rows.evaluate_all("rows => rows.map(row => [...row.cells].map(cell => cell.textContent))")


def assert_fits_phone_and_desk(page):
    """Nothing is wider than the window, and no label of a figure is under 8 px high."""
    sizes = "[...document.images].filter(own => own.width).map(own => [own.src, own.width / own.naturalWidth])"
    for width in PHONE, DESK:
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        for source, scale in page.evaluate(sizes):
            drawing = base64.b64decode(source.partition(",")[2]).decode()
            points = [float(size) for size in re.findall(r"font(?:-size)?: ?([\d.]+)px", drawing)]
            assert min(points, default=10) * 4 / 3 * scale >= 8
