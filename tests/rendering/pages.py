"""What a replay shows in the browser."""


def shown(page, section=0):
    panel = page.locator("dl").nth(section)
    terms, texts = (panel.locator(tag).all_text_contents() for tag in ("dt", "dd"))
    return dict(zip(terms, texts, strict=True))


def point(text):
    return [float(part) for part in text.removesuffix(" m").split(", ")]


def picture(page):
    return page.locator(".space").first.evaluate("canvas => canvas.toDataURL()")
