"""The demo site's PDF, picture and stylesheet."""

STYLESHEET = """\
@import "colours.css";
body { margin: 0; font: 17px/1.55 Verdana, sans-serif; color: #222; }
header, footer { background: var(--brand); color: white; padding: 1rem 2rem; }
header a { color: white; margin-right: 1.2rem; }
header img { height: 2rem; vertical-align: middle; margin-right: .6rem; }
main { max-width: 44rem; margin: 2rem; }
h1 { border-bottom: 4px solid var(--brand); }
td, th { border: 1px solid #bbb; padding: .3rem .8rem; text-align: left; }
table { border-collapse: collapse; }
.alert { border-left: 6px solid #d98a00; background: #fff5e0; padding: .2rem 1rem; }
"""
COLOURS = ":root { --brand: rgb(60, 40, 120); }\n"
LOGO = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 10 10" width="40" height="40">'
    '<path d="M7 1a4.3 4.3 0 1 0 2 6A3.6 3.6 0 0 1 7 1z" fill="#ffd966"/></svg>'
)


def pdf(title: str, lines: list[str], language: str = "en") -> bytes:
    """A one-page PDF. The text must be Latin-1 and free of brackets."""
    content = (
        "BT /F1 12 Tf 60 740 Td 24 TL " + " ".join(f"({line}) Tj T*" for line in lines) + " ET"
    )
    objects = [
        f"<< /Type /Catalog /Pages 2 0 R /Lang ({language}) >>",
        "<< /Type /Pages /Kids [3 0 R] /Count 1 >>",
        "<< /Type /Page /Parent 2 0 R /MediaBox [0 0 612 792] /Contents 4 0 R "
        "/Resources << /Font << /F1 5 0 R >> >> >>",
        f"<< /Length {len(content)} >>\nstream\n{content}\nendstream",
        "<< /Type /Font /Subtype /Type1 /BaseFont /Helvetica /Encoding /WinAnsiEncoding >>",
        f"<< /Title ({title}) >>",
    ]
    text, table = "%PDF-1.4\n", "0000000000 65535 f \n"
    for number, body in enumerate(objects, 1):
        table += f"{len(text):010} 00000 n \n"
        text += f"{number} 0 obj\n{body}\nendobj\n"
    trailer = f"trailer\n<< /Size 7 /Root 1 0 R /Info 6 0 R >>\nstartxref\n{len(text)}\n%%EOF\n"
    return f"{text}xref\n0 7\n{table}{trailer}".encode("latin-1")
