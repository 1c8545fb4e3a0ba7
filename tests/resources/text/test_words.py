import pytest

from resources.text.words import words_in


@pytest.mark.parametrize(
    ("written", "typed"),
    [
        ("400 \u00b5g", "400 \u03bcg"),
        ("ﬁèvre ＣＯＶＩＤ", "fièvre covid"),
        ("sante\u0301", "santé"),
        ("vac\u00adci\u200bnation", "vaccination"),
        ("Aspirin™ dose¹² 5 ㎎", "aspirin tm dose 12 5 mg"),
        ("B₁₂", "b12"),
        ("الحَصْبَة", "الحصبة"),
        ("لقـــاح", "لقاح"),
        ("أطفال", "اطفال"),
        ("می\u200cشود", "ميشود"),
        ("کووید ۱۹", "كوويد 19"),
        ("ΙΛΑΡΆΣ", "ιλαράς"),
        ("ﾜｸﾁﾝ ｶﾞ", "ワクチン ガ"),
    ],
)
def test_two_ways_of_writing_give_the_same_words(written, typed):
    assert words_in(written) == words_in(typed) != []


def test_words_of_each_script():
    assert words_in("L’eau long-term, 预防麻疹。 MMR疫苗 खसरा टीका ᐋᓐᓂᐊᖅ") == [
        *("eau", "long-term", "预防", "防麻", "麻疹", "mmr", "疫苗"),
        *("खसरा", "टीका", "ᐋᓐᓂᐊᖅ"),
    ]
    assert words_in("がん") != words_in("かん") and words_in("élevé") != words_in("eleve")
