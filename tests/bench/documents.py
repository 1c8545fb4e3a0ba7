"""Each kind of document, against its library alone. LibreOffice writes the files."""

import csv
import gc
import io
import random
import re
import time
import zipfile

import docx
import pptx
import pypdfium2
from lxml import etree
from python_calamine import CalamineWorkbook

from resources.reading.documents import media_types
from resources.reading.documents.reading import read_document, true_type
from resources.reading.html_page import read_html
from tests.bench import corpus
from tests.bench.measuring import Figure, seconds
from tests.resources.reading.documents import making

ROUNDS = 7


def word_alone(data):
    document = docx.Document(io.BytesIO(data))
    cells = [cell.text for table in document.tables for row in table.rows for cell in row.cells]
    return [paragraph.text for paragraph in document.paragraphs], cells


def slides_alone(data):
    shapes = (
        shape for slide in pptx.Presentation(io.BytesIO(data)).slides for shape in slide.shapes
    )
    return [shape.text_frame.text for shape in shapes if shape.has_text_frame]


def workbook_alone(data):
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = (workbook.get_sheet_by_name(name).to_python() for name in workbook.sheet_names)
    return ["\t".join(map(str, row)) for rows in sheets for row in rows]


def open_document_alone(data):
    content = etree.fromstring(zipfile.ZipFile(io.BytesIO(data)).read("content.xml"))
    return ["".join(paragraph.itertext()) for paragraph in content.iter("{*}p", "{*}h")]


def pdf_alone(data):
    with pypdfium2.PdfDocument(data) as document:
        return [sheet.get_textpage().get_text_range() for sheet in document]


def csv_alone(data, delimiter=","):
    rows = csv.reader(io.StringIO(data.decode(), newline=""), delimiter=delimiter)
    return ["\t".join(row) for row in rows]


LIBRARIES = {
    "docx": ("python-docx", word_alone),
    "odt": ("lxml", open_document_alone),
    "pdf": ("PDFium", pdf_alone),
    "xlsx": ("calamine", workbook_alone),
    "ods": ("calamine", workbook_alone),
    "xls": ("calamine", workbook_alone),
    "pptx": ("python-pptx", slides_alone),
    "odp": ("lxml", open_document_alone),
    "csv": ("csv", csv_alone),
    "tsv": ("csv", lambda data: csv_alone(data, "\t")),
    "txt": ("str", lambda data: [" ".join(line.split()) for line in data.decode().splitlines()]),
}


def write_files(folder, scale):
    pages = (read_html(html, "https://www.bench.example/") for html in corpus.templates())
    found = (re.sub(r"[<&\t]", " ", block.text) for page in pages for block in page.blocks)
    prose = list(dict.fromkeys(text for text in found if len(text) > 60))
    prose = prose[: max(int(2000 * scale), 200)]
    chance = random.Random(1)
    rows = [["Product", "Lot", "Dose", "Cases", "Note"]] + [
        [f"Product {n}", f"L-{n * 7}", round(chance.random() * 50, 2), n, chance.choice(prose)[:40]]
        for n in range(10 * len(prose))
    ]
    text = making.writing(making.paragraphs(*prose) + making.table(rows[: len(prose) // 20]))
    talk = making.slides(*(making.paragraphs(*prose[n : n + 5]) for n in range(0, 200, 5)))
    sources = {
        ("docx", "odt", "pdf"): {"file.fodt": text},
        ("xlsx", "ods", "xls"): {"file.fods": making.workbook(making.table(rows))},
        ("pptx", "odp"): {"file.fodp": talk},
    }
    files = {
        extension: making.saved_as(extension, folder, source)["file"]
        for extensions, source in sources.items()
        for extension in extensions
    }
    for extension, delimiter in (("csv", ","), ("tsv", "\t")):
        csv.writer(written := io.StringIO(), delimiter=delimiter).writerows(rows)
        files[extension] = written.getvalue().encode()
    return files | {"txt": "\n\n".join(prose).encode()}


def compare(extension, data):
    (library, alone), labelled = (
        LIBRARIES[extension],
        media_types.claimed_type(None, f"a.{extension}"),
    )
    ours, theirs = [], []
    for _ in range(ROUNDS):
        gc.collect()
        ours.append(
            seconds(lambda: read_document(data, true_type(labelled, data)), time.process_time)
        )
        theirs.append(seconds(lambda: alone(data), time.process_time))
    name = f"{extension}, {len(data) // 1000:,} KB in {1000 * min(ours):.1f} ms"
    return Figure(f"{name}: times the CPU of {library} alone", min(ours) / min(theirs), at_most=2)


def run(folder, scale):
    files = write_files(folder, scale)
    gc.disable()  # As in a worker.
    figures = [compare(extension, data) for extension, data in files.items()]
    gc.enable()
    yield from figures
