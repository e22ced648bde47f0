"""Damaged files give a result or an InputError, and nothing else. FLPY_FUZZ sets the rounds."""

import contextlib
import io
import os
import random
import re
import warnings
import zipfile

import pytest

import flpy as fl
from flpy.io.inventory import inventory

ROUNDS = int(os.environ.get("FLPY_FUZZ", "10"))
TEXTS = {
    "canum.txt": "Catch (thousands)\n1 2\n2001 2003\n1 2\n1\n1 2\n3 4.5\n5 -1\n",
    "index.txt": "Cod\n1\ncanum.txt\nm.txt\n****\nfleet.txt\n",
    "m.txt": "M\n1 5\n2001 2003\n1 2\n3\n0.2\n",
    "fleet.txt": "T\n102\nA\n2001 2002\n1 1 0 1\n1 2\n2 1 2\n4 1 2\n"
    "B\n2002 2002\n1 1 0 0\n-1 -1\n1 5",
    "catage.csv": "Title\nYear,1,2+,Sum\n2001,1.5,2,3\n2002,NA,4,4\nTotal,1,2,3\n",
    "long.csv": "slot;age;year;iter;data;units\nm;1;2001;1;0,2;m\nm;1;2001;2;0,3;m\n"
    "catch.n;1;2001;1;4;1000\nlandings.n;1;2001;1;3;1000\ncatch;all;2001;1;4;t\n",
    "survey.csv": "survey,year,age,index,effort,start,end\nA,2001,1,5,2,0,1\nB,2002,,7,1,0.5,1\n",
    "fleets.csv": "fleet,metier,stock,age,year,effort,effort_share,selectivity,quota_share,stop\n"
    "A,x,cod,1,2001,5,0.5,0.2,0.5,min\nA,y,cod,2,2001,5,0.5,1,0.5,min\nB,x,had,1,2002,2,1,1,,1\n",
    "sr.csv": "year\tssb\trec\n2001\t1\t2\n2002\t2\t3\n2003\t4\t5\n",
}
VALUES = "0 1 2 5 -1 101 2001 3+ +gp 1e308 1e-320 999999999 1,234 . , ; # \" ' NA all ² ٣ ../ *"
NAMES = "year age slot data index iter area units name start m lf catch catch.n"
WORDS = [*VALUES.split(), *NAMES.split(), "", " ", "\t", "\n", "\n\n", "\0", "9" * 5000]
READERS = (
    fl.read_stock,
    fl.read_stocks,
    fl.read_fleets,
    fl.read_indices,
    fl.read_table,
    lambda path: fl.read_recruitment(path, model="geomean"),
    lambda path: inventory(path, None, None),
)


def damaged_text(text, rng):
    parts = re.split(r"(\n)" if rng.random() < 0.3 else r"([\s,;<>\"])", text)
    for _ in range(rng.randint(1, 3)):
        place = rng.randrange(len(parts))
        parts[place] = rng.choice([rng.choice(WORDS), rng.choice(WORDS), rng.choice(parts), ""])
    return "".join(parts[: rng.randrange(len(parts))] if rng.random() < 0.1 else parts)


def damaged_bytes(content, rng):
    data = bytearray(content)
    for _ in range(rng.randint(1, 2)):
        used = rng.choice([place for place, byte in enumerate(data) if byte])
        data[used] = rng.choice([*range(26), *b"019-a", 238, 244, 254, 255, rng.randrange(256)])
    return bytes(data)


def survive(*paths):
    for path in paths:
        for reader in READERS:
            with warnings.catch_warnings(), contextlib.suppress(fl.InputError):
                warnings.simplefilter("ignore", fl.InputWarning)
                assert reader(path) is not None


@pytest.mark.parametrize("name", TEXTS)
def test_text_files(put, name):
    for other, text in TEXTS.items():
        if other.endswith(".txt") == name.endswith(".txt"):
            put(other, text)
    for seed in range(ROUNDS):
        path = put(name, damaged_text(TEXTS[name], random.Random(seed)))
        survive(path, *([path.parent] if seed % 5 == 0 else []))


@pytest.mark.parametrize("kind", ["stock", "index", "recruitment"])
def test_r_files(r, put, kind):
    series = {"ssb": r.quant([1, 2, 3], age=["all"]), "rec": r.quant([3, 4, 6], age=[1])}
    item = {"stock": r.flstock(), "index": r.flindex("A"), "recruitment": r.s4("FLSR", series)}
    for seed in range(2 * ROUNDS):
        survive(put("x.RData", damaged_bytes(r.rdata(x=item[kind]), random.Random(seed))))


def test_workbooks(workbook, put):
    content = workbook(catage=[["Year", 1, "2+"], [2001, 1.5, 2], [2002, 3, 4]]).read_bytes()
    for seed in range(ROUNDS // 3):
        rng, buffer = random.Random(seed), io.BytesIO()
        with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(buffer, "w") as new:
            for part in old.namelist():
                text = old.read(part).decode()
                new.writestr(part, damaged_text(text, rng) if "sheet1" in part else text)
        survive(put("x.xlsx", buffer.getvalue() if seed % 2 else damaged_bytes(content, rng)))
