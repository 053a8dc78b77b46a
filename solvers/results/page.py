"""Summaries as HTML: a whole page that loads nothing, or a fragment for a notebook."""

from __future__ import annotations

import base64
import html
from collections.abc import Iterable

from auctiongym.support.files import PathLike, atomic_write, check_writable
from auctiongym.support.tables import printable
from solvers.results.blocks import Block, Picture, Table

ENDINGS = ".html", ".htm"
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
"""The browser itself then refuses any script, and anything from the network."""
_LONGEST_UNBROKEN = 24
"""A cell of more characters may wrap."""
_STYLE = """
.auctiongym table { border-collapse: collapse; margin: 0.5em 0; font-variant-numeric: tabular-nums }
.auctiongym table th, .auctiongym table td {
  text-align: left; vertical-align: top; padding: 0.25em 1.2em 0.25em 0.3em; max-width: none;
  border-bottom: 1px solid #8884; white-space: nowrap }
.auctiongym table th, .auctiongym table td.long { white-space: normal }
.auctiongym table th { border-bottom-color: #888; vertical-align: bottom }
.auctiongym .wide { overflow-x: auto }
.auctiongym .note { opacity: 0.75; font-size: 0.9em; margin-top: 0.3em }
.auctiongym img { max-width: 100%; height: auto }
.auctiongym pre { white-space: pre-wrap; overflow-wrap: anywhere; background: #8882; padding: 1em }
"""
_PAGE_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1a1a1a; background: #fff;
  max-width: 76em; margin: 2em auto; padding: 0 1em; overflow-wrap: break-word }
h1 { font-size: 1.5em } h2 { font-size: 1.15em; margin: 1.8em 0 0.3em }
"""


def _text(text: str) -> str:
    return html.escape(printable(text))


def _cell(text: str) -> str:
    opening = '<td class="long">' if len(text) > _LONGEST_UNBROKEN else "<td>"
    return f"{opening}{_text(text)}</td>"


def _table(table: Table) -> str:
    if not (rows := table.without_blanks().rows):
        return ""
    head = "".join(f"<th>{_text(heading)}</th>" for heading in rows[0])
    body = "\n".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in rows[1:])
    parts = f"<thead><tr>{head}</tr></thead>\n<tbody>{body}</tbody>"
    return f'<div class="wide"><table>{parts}</table></div>'


def _picture(picture: Picture) -> str:
    from solvers.results.figures import png_of

    data = base64.b64encode(png_of(picture.figure)).decode()
    return f'<img alt="{_text(picture.title)}" src="data:image/png;base64,{data}">'


def _block(block: Block, level: int) -> str:
    if isinstance(block, str):
        return block and f"<p>{_text(block)}</p>"
    if not (content := _table(block) if isinstance(block, Table) else _picture(block)):
        return ""
    note = "".join(f'\n<p class="note">{_text(line)}</p>' for line in block.note.splitlines())
    return f"<h{level}>{_text(block.title)}</h{level}>\n{content}{note}"


def _section(title: str, blocks: Iterable[Block], level: int) -> str:
    parts = [f"<h{level}>{_text(title)}</h{level}>", *(_block(b, level + 1) for b in blocks)]
    return "\n".join(filter(None, parts))


def fragment(title: str, blocks: Iterable[Block]) -> str:
    """HTML for a notebook, which is told not to read a ``$`` in a name as mathematics."""
    opening = '<div class="auctiongym tex2jax_ignore mathjax_ignore">'
    return f"<style>{_STYLE}</style>\n{opening}\n{_section(title, blocks, 3)}\n</div>"


def page(title: str, blocks: Iterable[Block], command: str | None, path: PathLike | None) -> str:
    """A whole page, which is also written to `path` if there is one."""
    if path is not None:
        check_writable(path, endings=ENDINGS)
    repeat = f"<h2>To repeat this run</h2>\n<pre>{_text(command)}</pre>\n" if command else ""
    text = (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{_text(title)}</title>\n<style>{_PAGE_STYLE}{_STYLE}</style>\n</head>\n"
        f'<body class="auctiongym">\n{_section(title, blocks, 1)}\n{repeat}</body>\n</html>\n'
    )
    if path is not None:
        with atomic_write(path) as file:
            file.write(text.encode())
    return text
