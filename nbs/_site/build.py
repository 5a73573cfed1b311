"""Build the executed notebooks and an API reference into _docs/. Run it with `make docs`."""

import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

import nbformat

HERE = Path(__file__).resolve().parent
NBS, ROOT = HERE.parent, HERE.parents[1]
MATHJAX = "mathjax@3.2.2"

# The sidebar. "folder/*" stands for the notebooks of that folder that no section names, so a new
# one needs no entry. A notebook that nothing here matches stops the build.
CONTENTS = {
    "Using it": """estimators sklearn plots guides/digits guides/accuracy
        guides/performance guides/plugins guides/*""",
    "Demos": """widgets/package widgets/adversary widgets/slabs widgets/filter widgets/swap
        widgets/*""",
    "The problem": """guides/map theory/contamination theory/total_variation theory/attacks
        theory/lower_bounds""",
    "A few dimensions": "subroutines/median subroutines/ball subroutines/nets mean/low_dim",
    "Tools for filters": """theory/polynomials theory/concentration theory/good_sets theory/tails
        subroutines/spectral_start""",
    "The mean": "mean/filter mean/recover mean/* subroutines/tournament",
    "The covariance": """covariance/chi_squared covariance/low_dim covariance/filters
        covariance/stitching covariance/improve covariance/recover covariance/*""",
    "The whole algorithm": """gaussian paper_preset guides/errata
        guides/errata_covariance""",
    "The tuned preset": """numerics/kernels numerics/profiles subroutines/containment
        numerics/search subroutines/start numerics/thinning subroutines/knockout subroutines/*
        tuned/frame tuned/sieve tuned/suspects tuned/sharpen tuned/rounds tuned/mixture
        tuned/misfit tuned/fallback tuned/grounds tuned/hedge tuned/grid tuned/restitch
        tuned/final_pass tuned/report tuned/* tuned/pipeline theory/*""",
    "Foundations": """numerics/arrays results/steps numerics/quadratics registry subroutines/slots
        tables/table tables/progress tables/sample tables/columns tables/checks tables/working
        fitting/problem results/metric results/fit fitting/finish numerics/* tables/* results/*
        fitting/* look optional released retired/* package demo""",
}
# The first page of the reference. Every other module is listed under its section of the sidebar.
INTERFACE = [
    "package",
    "registry",
    "results/steps",
    "subroutines/slots",
    "sklearn",
    "plots",
    "widgets/package",
]


def reading_order(notebooks: set[str]) -> dict[str, list[str]]:
    """Each section's notebooks."""
    unnamed = notebooks - {"index", *" ".join(CONTENTS.values()).split()}
    sections = {
        title: [
            name
            for entry in entries.split()
            for name in sorted(notebooks)
            if name == entry or (name in unnamed and f"{Path(name).parent}/*" == entry)
        ]
        for title, entries in CONTENTS.items()
    }
    if lost := unnamed.difference(*sections.values()):
        sys.exit(f"Add {', '.join(sorted(lost))} to CONTENTS in nbs/_site/build.py.")
    return sections


def as_page(notebook: nbformat.NotebookNode) -> nbformat.NotebookNode:
    """The notebook without nbdev's directives, and with a picture in place of each live widget."""
    cells = []
    for cell in notebook.cells:
        if cell.cell_type == "code":
            if re.search(r"^# ?\| *hide\s*$", cell.source, re.M):
                continue
            cell.source = re.sub(r"^# ?\|.*\n?", "", cell.source, flags=re.M).strip()
            for output in cell.outputs:
                output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)
        if cell.source:
            cells.append(cell)
    notebook.cells = cells
    notebook.metadata.pop("widgets", None)
    notebook.metadata.language_info = {"name": "python", "pygments_lexer": "ipython3"}
    return notebook


def module_of(notebook: nbformat.NotebookNode) -> str | None:
    """The module that a notebook exports."""
    code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    found = re.search(r"^# ?\| *default_exp (\S+)", code, re.M)
    return found and f"robustgauss.{found[1]}".removesuffix(".__init__")


def reference(title: str, modules: dict[str, str]) -> str:
    """A page that lists the public names of each module, under a link to its notebook."""
    page = f"{title}\n{'=' * len(title)}\n"
    for notebook, module in modules.items():
        page += f"\n{module}\n{'-' * len(module)}\n\nNotebook: :doc:`/{notebook}`\n\n"
        page += f".. automodule:: {module}\n   :members:\n"
        if module == "robustgauss":
            page += "   :exclude-members: registry\n"
        if module in ("robustgauss.results.fit", "robustgauss.fitting.finish"):  # on the first page
            page += "   :exclude-members: GaussianFit, RobustGaussWarning\n"
        if module == "robustgauss.subroutines.slots":
            page += "   :special-members: __call__\n   :undoc-members:\n"
        if module == "robustgauss.sklearn":
            page += "   :inherited-members: BaseEstimator, _MetadataRequester\n"
            page += "   :exclude-members: set_score_request, error_norm, fit_predict\n"
    return page


def stage(source: Path) -> None:
    """Write the pages that Sphinx reads."""
    paths = [p.relative_to(NBS) for p in NBS.rglob("*.ipynb")]
    notebooks = {
        path.with_suffix("").as_posix(): nbformat.read(NBS / path, 4)
        for path in paths
        if not any(part.startswith(("_", ".")) for part in path.parts)
    }
    sections = reading_order(set(notebooks))
    modules = {name: module for name, nb in notebooks.items() if (module := module_of(nb))}
    listed = {*INTERFACE, "estimators", "demo"}
    groups = {"The interface": INTERFACE}
    groups |= {title: [n for n in names if n not in listed] for title, names in sections.items()}
    (source / "api").mkdir(parents=True)
    sections["API reference"] = []
    for title, names in groups.items():
        if group := {name: modules[name] for name in names if name in modules}:
            page = "api/" + title.lower().removeprefix("the ").replace(" ", "_")
            (source / f"{page}.rst").write_text(reference(title, group), encoding="utf-8")
            sections["API reference"].append(page)
    for title, names in sections.items():
        tree = "\n".join(["```{toctree}", ":hidden:", f":caption: {title}", "", *names, "```"])
        notebooks["index"].cells.append(nbformat.v4.new_markdown_cell(tree))
    for name, notebook in notebooks.items():
        (source / name).parent.mkdir(exist_ok=True)
        nbformat.write(as_page(notebook), source / f"{name}.ipynb")


def fetch_mathjax(folder: Path) -> None:
    """Take MathJax from npm, once, so that the site shows maths with no network."""
    if (folder / "tex-svg-full.js").exists():
        return
    if (npm := shutil.which("npm")) is None:
        sys.exit(f"The site needs npm on PATH, to fetch {MATHJAX}. Install Node.js.")
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        subprocess.run([npm, "pack", "--loglevel=error", MATHJAX], cwd=scratch, check=True)
        with tarfile.open(next(Path(scratch).glob("*.tgz"))) as archive:
            for member in "package/LICENSE", "package/es5/tex-svg-full.js":
                (folder / Path(member).name).write_bytes(archive.extractfile(member).read())


class Page(HTMLParser):
    """The anchors of an HTML file, and everything it links to or loads."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.anchors, self.links = {""}, set()
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.anchors.update(value for name, value in attrs if name == "id")
        self.links.update(value for name, value in attrs if name in ("href", "src") and value)


def broken_links(site: Path) -> list[str]:
    """The links within the site that lead to no file, or to no anchor in it."""
    pages, broken = {path.resolve(): Page(path) for path in site.rglob("*.html")}, []
    for path, page in pages.items():
        for link in sorted(page.links):
            scheme, host, name, _, anchor = map(unquote, urlsplit(link))
            target = (path.parent / name).resolve() if name else path
            there = anchor in pages[target].anchors if target in pages else target.is_file()
            if not (scheme or host or there):
                broken.append(f"{path.relative_to(site.resolve())}: broken link {link}")
    return broken


def main() -> None:
    source, site = ROOT / "build/site", ROOT / "_docs"
    for folder in source, site:
        shutil.rmtree(folder, ignore_errors=True)
    stage(source / "pages")
    fetch_mathjax(ROOT / "build/static/mathjax")
    sphinx = [sys.executable, "-m", "sphinx", "-q", "-W", "-j", "auto", "-c", HERE]
    folders = ["-d", source / "doctrees", source / "pages", source / "html"]
    failed = subprocess.run([*sphinx, *folders]).returncode
    if (source / "html").exists():  # built out of the way, since myst-nb writes beside its output
        (source / "html").rename(site)
    if (broken := broken_links(site)) or failed:
        sys.exit("\n".join([*broken, "The site has the faults above."]))
    print(f"Open {site / 'index.html'}")


if __name__ == "__main__":
    main()
