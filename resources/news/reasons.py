"""Every value of a `reasons` column, with its weight and its name in English and French."""

from typing import NamedTuple

# From this importance a change is worth telling; below `ROUTINE` it is upkeep.
IMPORTANT = 60
ROUTINE = 30


class Reason(NamedTuple):
    # The importance that it starts an edit at. One that only adjusts another reason has none.
    weight: int
    english: str
    french: str


REASONS = {
    "reversed": Reason(86, "Advice reversed", "Conseil inversé"),
    "dose": Reason(82, "Dose changed", "Dose modifiée"),
    "unit": Reason(82, "Unit changed", "Unité modifiée"),
    "recall_added": Reason(80, "Recall added", "Rappel ajouté"),
    "warning_removed": Reason(80, "Warning removed", "Mise en garde retirée"),
    "weakened": Reason(78, "Advice weakened", "Conseil affaibli"),
    "strengthened": Reason(76, "Advice strengthened", "Conseil renforcé"),
    "age": Reason(76, "Age changed", "Âge modifié"),
    "threshold": Reason(76, "Threshold changed", "Seuil modifié"),
    "interval": Reason(76, "Interval changed", "Délai modifié"),
    "eligibility": Reason(74, "Eligibility changed", "Admissibilité modifiée"),
    "recall_removed": Reason(74, "Recall removed", "Rappel retiré"),
    "warning_added": Reason(74, "Warning added", "Mise en garde ajoutée"),
    "withdrawn": Reason(72, "Page withdrawn", "Page retirée"),
    "watched_word": Reason(70, "Watched word", "Mot surveillé"),
    "archived": Reason(62, "Marked as archived", "Page archivée"),
    "advice_changed": Reason(54, "Advice edited", "Conseil modifié"),
    "advice_removed": Reason(54, "Advice removed", "Conseil retiré"),
    "advice_added": Reason(46, "Advice added", "Conseil ajouté"),
    "redirected": Reason(44, "Redirected to another page", "Redirigée vers une autre page"),
    "figure": Reason(36, "Figure changed", "Chiffre modifié"),
    "restored": Reason(36, "Page restored", "Page rétablie"),
    "file": Reason(34, "File replaced", "Fichier remplacé"),
    "text_removed": Reason(40, "Text removed", "Texte retiré"),
    "media": Reason(30, "Picture or video changed", "Image ou vidéo modifiée"),
    "text_added": Reason(30, "Text added", "Texte ajouté"),
    "housekeeping": Reason(22, "About the site", "À propos du site"),
    "rewording": Reason(18, "Rewording", "Reformulation"),
    "new_page": Reason(14, "New page", "Nouvelle page"),
    "count": Reason(14, "Running count", "Décompte courant"),
    "repeated": Reason(12, "Also said elsewhere on the page", "Dit aussi ailleurs sur la page"),
    "contact": Reason(12, "Contact details", "Coordonnées"),
    "page_moved": Reason(10, "Page moved", "Page déplacée"),
    "date": Reason(8, "Date or time", "Date ou heure"),
    "link": Reason(8, "Link target", "Cible d’un lien"),
    "typo": Reason(5, "Spelling or punctuation", "Orthographe ou ponctuation"),
    "moved": Reason(4, "Line moved", "Ligne déplacée"),
    "scan_noise": Reason(3, "Scanning noise", "Bruit de numérisation"),
    "silent": Reason(0, "Page’s date unchanged", "Date de la page inchangée"),
    "site_wide": Reason(0, "Repeated across the site", "Répété sur le site"),
}
