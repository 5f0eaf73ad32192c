"""Follows the relative links of the manual, in a checkout or where it is installed."""

import re


def pages(root):
    return sorted([*root.glob("*.md"), *root.glob("docs/*.md")])


def prose(page):
    """The page without its blocks of code."""
    return re.sub(r"^ *```.*?^ *```", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    """As the common renderers make them from headings."""
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
            for heading in re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)}


def targets(page):
    return [target for target in re.findall(r"\]\(([^)\s]+)\)", prose(page))
            if not re.match(r"[a-z]+:", target)]


def resolves(root, page, target):
    path, _, anchor = target.partition("#")
    file = (page.parent / path if path else page).resolve()
    if not file.is_relative_to(root.resolve()) or not file.exists():
        return False
    return not anchor or (file.suffix == ".md" and anchor in anchors(file))


def dead(root):
    return [(page.name, target) for page in pages(root) for target in targets(page)
            if not resolves(root, page, target)]
