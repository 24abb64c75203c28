"""Colours. The light ones are attributes, which survive where a site strips style sheets."""

from __future__ import annotations

# Each is (light, dark).
_COLOURS = {
    "paper": ("#ffffff", "#14181f"),
    "card": ("#f4f6f9", "#212732"),
    "rule": ("#d3d9e2", "#3a4352"),
    "ink": ("#1b2330", "#e8ecf2"),
    "soft": ("#566173", "#a5b0c0"),
    "tree": ("#273142", "#e2e8f0"),
    "evidence": ("#7f8ca0", "#8492a7"),
    "nearby": ("#b9c1cd", "#505b6c"),
    "answer": ("#e6f6ec", "#173527"),
    "answer-rule": ("#1a7f4b", "#4cc285"),
    "white": ("#ffffff", "#ffffff"),
}
# Dark enough for white text, and bright enough for a dark page.
_GROUPS = ("#2563eb", "#c2410c", "#0f7f6c", "#9333ea", "#c81e6b", "#85700a", "#0e7490", "#64588f")


def group_colour(group: int) -> str:
    return _GROUPS[group % len(_GROUPS)]


def paint(fill: str = "none", stroke: str = "none") -> str:
    """The attributes for two colours, each a name in the theme or a fixed colour."""
    parts = {"fill": fill, "stroke": stroke}
    classes = " ".join(f"kg-{part}-{name}" for part, name in parts.items() if name in _COLOURS)
    light = (f'{part}="{_COLOURS.get(name, [name])[0]}"' for part, name in parts.items())
    return f'class="{classes}" {" ".join(light)}'


def style_sheet() -> str:
    """Follows the theme of Jupyter or VS Code where there is one, and else the system's."""
    light, dark = (
        ";".join(f"--kg-{name}:{pair[side]}" for name, pair in _COLOURS.items()) for side in (0, 1)
    )
    return (
        f".kg-picture{{{light}}}@media(prefers-color-scheme:dark){{.kg-picture{{{dark}}}}}"
        f"[data-jp-theme-light=true] .kg-picture,.vscode-light .kg-picture{{{light}}}"
        f"[data-jp-theme-light=false] .kg-picture,.vscode-dark .kg-picture{{{dark}}}"
    ) + "".join(
        f".kg-{part}-{name}{{{part}:var(--kg-{name})}}"
        for name in _COLOURS
        for part in ("fill", "stroke")
    )
