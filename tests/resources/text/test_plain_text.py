from resources.text.plain_text import csv_cell


def test_a_csv_cell_steers_neither_a_terminal_nor_a_spreadsheet():
    cells = ["a\x1b[2Jb\x9b", "\x1b=1+1", "two\nlines", -1]
    assert list(map(csv_cell, cells)) == ["a[2Jb", "'=1+1", "two\nlines", -1]
