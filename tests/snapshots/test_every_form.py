"""One edit in each form that guidance takes, from a live site to `changes`, under each backend."""

import json
import mimetypes

import pytest

from healtharchive_assets.demo.documents import pdf
from tests.resources.reading.documents import making
from tests.resources.reading.documents.making import paragraphs, table
from tests.support import parts
from tests.support.chain import crawl, new_archive, pairs
from tests.support.site import file, links, page

pytestmark = pytest.mark.slow

DOSES = {2024: 10, 2025: 20}
INTRODUCTION = "<h1>Doses</h1><p>This page gives the usual dose of each product for adults.</p>"


@pytest.fixture(scope="module")
def office_files(tmp_path_factory):
    """By year and then by path."""
    folder, files = tmp_path_factory.mktemp("office"), {year: {} for year in DOSES}
    kinds = {
        "fodt docx odt pdf": lambda dose: making.writing(paragraphs(f"Give {dose} mg of Alpha.")),
        "fods xlsx ods": lambda dose: making.workbook(table([["Drug", "mg"], ["Alpha", dose]])),
        "fodp pptx odp": lambda dose: making.slides(paragraphs(f"Give {dose} mg of Alpha.")),
    }
    for names, write in kinds.items():
        flat, *extensions = names.split()
        sources = {f"{year}.{flat}": write(dose) for year, dose in DOSES.items()}
        for extension in extensions:
            for year, data in making.saved_as(extension, folder, sources).items():
                files[int(year)][f"/doses.{extension}"] = data
    return files


def loading(path, expression):
    script = f'fetch("{path}").then(r => r.text()).then(t => place.innerHTML = {expression})'
    return page(f'{INTRODUCTION}<div id="place"></div><script>{script}</script>')


def edited_routes(dose, office_files):
    files = {
        **office_files,
        "/doses.csv": f"Drug;Dose\r\nAlpha;{dose} mg\r\n".encode("utf-8-sig"),
        "/doses.tsv": f"Drug\tDose\nAlpha\t{dose} mg\n".encode("utf-16"),
        "/doses.txt": f"Give {dose} mg of Alpha.",
        "/form.pdf": making.filled_form(f"{dose} mg"),
        "/xfa.pdf": making.dynamic_form(f"Give {dose} mg of Alpha."),
        "/scan.pdf": making.scanned(pdf("T", [f"Give {dose} mg of Alpha twice a day."])),
    }
    return {
        **{p: file(b, mimetypes.guess_type(p)[0] or "application/zip") for p, b in files.items()},
        "/from-json": loading("/data.json", "JSON.parse(t).dose"),
        "/from-csv": loading("/data.csv", "t"),
        "/from-fragment": loading("/fragment", "t"),
    }


@pytest.mark.parametrize("backend", ["http", "browser"])
def test_each_edit_is_reported_in_words(root, site, office_files, backend):
    parts.program("tesseract")
    browser = {"chromium_path": parts.program("chromium")} if backend == "browser" else {}
    archive = new_archive(root, ingest_workers=1, **browser)
    for year, dose in DOSES.items():
        edited = edited_routes(dose, office_files[year])
        if backend == "browser":
            script = f'<p id="place"></p><script>place.append({dose // 2} * 2, " mg")</script>'
            edited["/computed"] = page(INTRODUCTION + script)
        site.routes = edited | {
            "/": page(links(*edited, "/kit.zip")),
            "/kit.zip": file(b"PK\3\4" + bytes(dose), "application/zip"),
            "/data.json": file(json.dumps({"dose": f"{dose} mg"}), "application/json"),
            "/data.csv": file(f"Drug,Dose\nAlpha,{dose} mg\n", "text/csv"),
            "/fragment": f"<p>Give {dose} mg of Alpha.</p>",
        }
        crawl(archive, f"{site.url}/", year, backend=backend)
    path = f"normalized_url_group[{len(site.url) + 1}:]"
    added = pairs(archive, f"SELECT {path}, added_text FROM changes WHERE change_type = 'updated'")
    assert [name for name in edited if "20" not in (added.get(name) or "")] == []
    assert "/kit.zip" in added and "/" not in added
