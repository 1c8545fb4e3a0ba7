"""Documents to read: flat OpenDocument sources, LibreOffice to save them, and scans of them."""

import io
import subprocess
import zipfile
import zlib

import pypdfium2

from tests.support import parts

_NAMES = {
    **{name: name for name in ("office", "text", "table", "style", "presentation")},
    **{"draw": "drawing", "svg": "svg-compatible", "fo": "xsl-fo-compatible"},
}
_NAMESPACES = " ".join(
    f'xmlns:{short}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
    for short, name in _NAMES.items()
)


def _flat(kind, body, styles=""):
    return (
        f'<?xml version="1.0" encoding="UTF-8"?><office:document {_NAMESPACES} '
        'xmlns:xlink="http://www.w3.org/1999/xlink" office:version="1.2" '
        f'office:mimetype="application/vnd.oasis.opendocument.{kind}">{styles}'
        f"<office:body><office:{kind}>{body}</office:{kind}></office:body></office:document>"
    )


def paragraphs(*texts):
    return "".join(f"<text:p>{text}</text:p>" for text in texts)


def table(rows, name="Doses"):
    def cell(value):
        is_text = isinstance(value, str)
        kind = '"string"' if is_text else f'"float" office:value="{value}"'
        return f"<table:table-cell office:value-type={kind}>{paragraphs(value)}</table:table-cell>"

    columns = f'<table:table-column table:number-columns-repeated="{len(rows[0])}"/>'
    lines = (f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    return f'<table:table table:name="{name}">{columns}{"".join(lines)}</table:table>'


def writing(body, margin_cm=2, header="Office of Public Health"):
    footer = paragraphs("Page <text:page-number/> of <text:page-count/>")
    styles = (
        '<office:automatic-styles><style:style style:name="up" style:family="text">'
        '<style:text-properties style:text-position="super 58%"/></style:style>'
        '<style:page-layout style:name="sheet"><style:page-layout-properties fo:page-width="21cm" '
        f'fo:page-height="29cm" fo:margin-top="2cm" fo:margin-bottom="2cm" fo:margin-left="2cm" '
        f'fo:margin-right="{margin_cm}cm"/></style:page-layout></office:automatic-styles>'
        '<office:master-styles><style:master-page style:name="Standard" '
        f'style:page-layout-name="sheet"><style:header>{paragraphs(header)}</style:header>'
        f"<style:footer>{footer}</style:footer></style:master-page></office:master-styles>"
    )
    return _flat("text", body, styles)


def workbook(*tables):
    return _flat("spreadsheet", "".join(tables))


def slides(*bodies):
    frame = '<draw:frame svg:width="20cm" svg:height="9cm"><draw:text-box>{}</draw:text-box></draw:frame>'
    return _flat(
        "presentation", "".join(f"<draw:page>{frame.format(b)}</draw:page>" for b in bodies)
    )


def saved_as(extension, folder, sources):
    """Has LibreOffice save each of `sources`, given by file name; returns the bytes by stem."""
    inputs = [folder / name for name in sources]
    for path, content in zip(inputs, sources.values(), strict=True):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    command = [parts.program("soffice"), f"-env:UserInstallation={(folder / 'profile').as_uri()}"]
    command += ["--headless", "--convert-to", extension, "--outdir", folder / "saved", *inputs]
    subprocess.run(command, check=True, capture_output=True, timeout=600)
    return {p.stem: (folder / "saved" / f"{p.stem}.{extension}").read_bytes() for p in inputs}


def repacked(package, edit=lambda _name, content: content, **more):
    packed = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(package)) as old,
        zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for name in old.namelist():
            new.writestr(name, edit(name, old.read(name)))
        for name, content in more.items():
            new.writestr(name, content)
    return packed.getvalue()


def assembled_pdf(*objects, trailer=""):
    """The first object is the catalogue. A pair is a stream's dictionary entries and its bytes."""
    data, table = b"%PDF-1.6\n", "0000000000 65535 f \n"
    for number, body in enumerate(objects, 1):
        if isinstance(body, tuple):
            body = f"<< {body[0]} /Length {len(body[1])} >>\nstream\n{body[1].decode('latin-1')}\nendstream"
        table += f"{len(data):010} 00000 n \n"
        data += f"{number} 0 obj\n{body}\nendobj\n".encode("latin-1")
    size = len(objects) + 1
    ending = f"trailer\n<< /Size {size} /Root 1 0 R {trailer} >>\nstartxref\n{len(data)}\n%%EOF\n"
    return data + f"xref\n0 {size}\n{table}{ending}".encode()


def one_sheet(content, *more, catalogue="", sheet="", resources="", trailer=""):
    """`more` are objects 5 and on."""
    font = "/Font << /F1 << /Type /Font /Subtype /Type1 /BaseFont /Helvetica >> >>"
    return assembled_pdf(
        f"<< /Type /Catalog /Pages 2 0 R {catalogue} >>",
        "<< /Type /Pages /Kids [3 0 R] /Count 1 >>",
        "<< /Type /Page /Parent 2 0 R /MediaBox [0 0 612 792] /Contents 4 0 R "
        f"/Resources << {font} {resources} >> {sheet} >>",
        ("", content.encode("latin-1")),
        *more,
        trailer=trailer,
    )


def _printed(line):
    return f"BT /F1 12 Tf 60 740 Td ({line}) Tj ET"


def filled_form(value):
    field = f"/FT /Tx /T (f1) /TU (Daily dose) /V ({value}) /Rect [60 700 200 720] /P 3 0 R"
    return one_sheet(
        _printed("Order form"),
        f"<< /Type /Annot /Subtype /Widget {field} >>",
        catalogue="/AcroForm << /Fields [5 0 R] >>",
        sheet="/Annots [5 0 R]",
    )


def dynamic_form(caption):
    xml = (
        '<xdp:xdp xmlns:xdp="http://ns.adobe.com/xdp/">'
        '<template xmlns="http://www.xfa.org/schema/xfa-template/3.3/"><subform><field name="f">'
        f"<caption><value><text>{caption}</text></value></caption>"
        "<event><script>app.alert(1)</script></event></field></subform></template></xdp:xdp>"
    )
    return one_sheet(
        _printed("Please wait, and upgrade your viewer."),
        ("", xml.encode()),
        catalogue="/NeedsRendering true /AcroForm << /Fields [] /XFA 5 0 R >>",
    )


def scanned(printed, dots_per_inch=150, tilt=0.0):
    """A PDF that holds only a picture of another's first sheet."""
    with pypdfium2.PdfDocument(printed) as document:
        bitmap = document[0].render(scale=dots_per_inch / 72, grayscale=True)
        size = f"/Width {bitmap.stride} /Height {bitmap.height}"
        pixels = zlib.compress(bytes(bitmap.buffer), 1)
    kind = "/Subtype /Image /ColorSpace /DeviceGray /BitsPerComponent 8 /Filter /FlateDecode"
    return one_sheet(
        f"612 {612 * tilt} {-792 * tilt} 792 0 0 cm /Scan Do",
        (f"{kind} {size}", pixels),
        resources="/XObject << /Scan 5 0 R >>",
    )
