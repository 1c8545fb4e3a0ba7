"""Forty queries over the sample pages. Each best page is model-labelled, by a piece of its title."""

import csv
from statistics import fmean

from fastapi.testclient import TestClient

from api.app import create_app
from tests.bench.measuring import Figure
from tests.support import parts
from tests.support.chain import load, new_archive
from tests.support.warcs import response

ENGLISH = {
    "covid": "Coronavirus disease (COVID-19)",
    "covid19 vaccines": "Vaccines for COVID-19",
    "long covid": "Post-COVID-19 condition",
    "covid symptoms": "COVID-19: Symptoms",
    "covid testing": "COVID-19 testing, screening",
    "how to prevent covid": "COVID-19: Prevention and risks",
    "seniors caregivers": "Resources for seniors",
    "parents children covid": "resources for parents and children",
    "protective equipment": "Personal protective equipment",
    "childhood vaccination": "Protect your child",
    "immunization": "Vaccines and immunization",
    "addiction help": "Get help with substance use",
    "contact health canada": "Contact Health Canada",
    "public health agency": "Public Health Agency of Canada - ",
    "food recalls": "Food recalls",
    "nutrition": "Food and nutrition",
    "drug side effects": "side effects, recalls",
    "respiratory viruses": "Respiratory infectious diseases",
    "business number": "on the business number",
    "youth": "Youth health",
    "student benefit how much": "How much you can get",
    "diseases": "Diseases and conditions",
    "helthy living": "Healthy living",
    "food industry": "COVID-19 and the food industry",
}
FRENCH = {
    "maladie à coronavirus": "Maladie à coronavirus (COVID-19)",
    "symptomes covid": "COVID-19 : Symptômes",
    "vaccins": "Vaccins et immunisation",
    "vaccination de mon enfant": "Protégez votre enfant",
    "signes d’un AVC": "Signes et symptômes de l’accident",
    "maladies respiratoires": "Maladies respiratoires infectieuses",
    "aliments": "Aliments et nutrition",
    "medicaments": "Médicaments et produits de santé",
    "sécurité des produits": "Sécurité des produits",
    "contacter Santé Canada": "Contactez Santé Canada",
    "vie saine": "Vie saine",
    "confidentialité application": "Politique de confidentialité",
    "rembourser la PCU": "Retournez ou remboursez un paiement : La PCU",
    "prestation étudiants": "Prestation canadienne d'urgence pour les étudiants (PCUE) - ",
    "recherche et données": "Sciences, recherche et données",
    "améliorer les soins de santé": "Travailler ensemble",
}


def run(folder, _scale):
    if not parts.SAMPLES:
        print("  HEALTHARCHIVE_TEST_SAMPLES does not name the samples")
        return
    archive, pages = new_archive(folder / "root"), parts.samples() / "pages"
    with (pages / "pages.tsv").open() as listing:
        rows = list(csv.DictReader(listing, delimiter="\t"))
    addresses = (row["url"] or f"https://design.example/{row['file']}" for row in rows)
    load(
        archive,
        [
            response(url, (pages / row["file"]).read_bytes())
            for url, row in zip(addresses, rows, strict=True)
        ],
    )
    client, ranks = TestClient(create_app(archive)), []
    for query, best in (ENGLISH | FRENCH).items():
        found = client.get("/api/search", params={"q": query, "view": "pages"}).json()["results"]
        places = (
            n for n, hit in enumerate(found, 1) if best in (hit["title"] or "").replace("\xa0", " ")
        )
        ranks.append(rank := next(places, None))
        if rank != 1:
            print(f"  {query!r}: {rank or 'not in the first 20'}")
    yield Figure(f"of {len(ranks)} queries, best page first", ranks.count(1), at_least=37)
    yield Figure("among the first three", sum(rank in (1, 2, 3) for rank in ranks), at_least=38)
    yield Figure(
        "mean reciprocal rank", fmean(1 / rank if rank else 0 for rank in ranks), at_least=0.94
    )
