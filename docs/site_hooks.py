"""Lays the site out as the repository is, so that the same links serve both."""

import re
from pathlib import Path

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
_LINK = re.compile(r"\]\((?!https?:)([^)#\s]+)")


def on_files(files, config):
    """The pages, each file that they link to, and a listing of each such folder."""
    pages = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    linked = {
        (p.parent / link).resolve() for p in pages for link in _LINK.findall(p.read_text("utf-8"))
    }
    site = [file for file in files if not file.abs_src_path.startswith(config.docs_dir)]
    for folder in sorted(filter(Path.is_dir, linked)):
        paths = sorted(filter(Path.is_file, folder.iterdir()))
        items = "".join(f"- [`{path.name}`]({path.name})\n" for path in paths)
        listing = f"# {folder.name.title()}\n\n{items}"
        site.append(File.generated(config, f"{_within(folder)}/index.md", content=listing))
        linked.update(paths)
    for path in sorted(filter(Path.is_file, {*pages, *linked})):
        site.append(File(_within(path), str(ROOT), config.site_dir, use_directory_urls=False))
    return Files(site)


def on_page_markdown(markdown, page, **_):
    folder = (ROOT / page.file.src_uri).parent
    return _LINK.sub(lambda link: link[0] + "/index.md" * (folder / link[1]).is_dir(), markdown)


def _within(path):
    return path.relative_to(ROOT).as_posix()
