"""Write the pages of docs/ as HTML, for the plugin's zip: manual.py DOCS FOLDER

It reads as much of Markdown as those pages use. Pictures are left out, because the zip holds only text.
"""

from __future__ import annotations

import re
import sys
from html import escape
from pathlib import Path

STYLE = """
body { font: 16px/1.5 sans-serif; color: #22303c; max-width: 60em; margin: 2em auto; padding: 0 1em }
table { border-collapse: collapse } td, th { border: 1px solid #cfd6dd; padding: .3em .6em; text-align: left }
code, pre { background: #f2f4f6 } pre { padding: .8em; overflow-x: auto } nav a { margin-right: 1em }
"""
ITEM = r"^(?:[-*]|\d+\.) "


def inline(text: str) -> str:
    def link(found: re.Match[str]) -> str:
        target = re.sub(r"^([\w-]+)\.md", r"\1.html", found[2])
        return f'<a href="{target}">{found[1]}</a>' if re.match(r"https?:|#|[\w-]+\.html", target) else found[1]

    # Signs within code become entities, which no later pattern matches.
    text = re.sub(
        r"`([^`]+)`", lambda code: f"<code>{code[1].translate({42: '&#42;', 91: '&#91;'})}</code>", escape(text)
    )
    text = re.sub(r"\[([^\]]+)\]\(([^)\s]+)\)", link, text)
    return re.sub(r"\*([^*\s][^*]*)\*", r"<em>\1</em>", re.sub(r"\*\*(.+?)\*\*", r"<b>\1</b>", text, flags=re.DOTALL))


def block(text: str) -> str:
    if heading := re.fullmatch(r"(#+) (.*)", text):
        level, anchor = len(heading[1]), re.sub(r"[^\w -]", "", heading[2].lower()).replace(" ", "-")
        return f'<h{level} id="{anchor}">{inline(heading[2])}</h{level}>'
    if text.startswith("|"):
        head, _, *rows = (re.split(r"(?<!\\)\|", line.strip())[1:-1] for line in text.splitlines())
        cells = [("th", head), *(("td", row) for row in rows)]
        lines = ("".join(f"<{tag}>{inline(cell.strip())}</{tag}>" for cell in row) for tag, row in cells)
        return "<table>" + "\n".join(f"<tr>{line}</tr>" for line in lines).replace("\\|", "|") + "</table>"
    if re.match(ITEM, text):
        items = "\n".join(f"<li>{inline(item)}</li>" for item in re.split(ITEM, text, flags=re.MULTILINE)[1:])
        return f'<ol start="{int(text.split(".")[0])}">{items}</ol>' if text[0].isdigit() else f"<ul>{items}</ul>"
    return f"<p>{inline(text)}</p>"


def body(markdown: str) -> str:
    parts = []
    for place, piece in enumerate(re.split(r"^ *```.*\n?", markdown, flags=re.MULTILINE)):
        if place % 2:
            parts.append(f"<pre>{escape(piece)}</pre>")
        else:
            prose = re.sub(r"<!--.*?-->|!\[[^\]]*\]\([^)]*\)", "", piece, flags=re.DOTALL)
            parts += [block(text.strip()) for text in re.split(r"\n\s*\n", prose) if text.strip()]
    return "\n".join(parts)


def main(docs: Path, folder: Path) -> None:
    pages = {page.stem: page.read_text(encoding="utf-8") for page in sorted(docs.glob("*.md"))}
    titles = {name: escape(text.splitlines()[0].lstrip("# ")) for name, text in pages.items()}
    menu = " ".join(f'<a href="{name}.html">{title}</a>' for name, title in titles.items())
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in pages.items():
        head = f'<!DOCTYPE html>\n<html lang="en"><meta charset="utf-8"><title>{titles[name]}</title>'
        page = f"{head}<style>{STYLE}</style>\n<nav>{menu}</nav>\n{body(text)}\n</html>\n"
        (folder / f"{name}.html").write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
