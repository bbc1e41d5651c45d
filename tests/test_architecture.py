import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_imports_follow_the_documented_order():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    lines = re.findall(r"^\| (`.*?) \|", page.partition("## Decisions")[0], re.MULTILINE)
    rank = {name: i for i, line in enumerate(lines) for name in re.findall(r"`(\w+)/?`", line)}
    backwards = []
    for path in (ROOT / "pucompile").rglob("*.py"):
        home = path.relative_to(ROOT / "pucompile").parts[0].removesuffix(".py")
        if not home.startswith("_"):
            source = path.read_text(encoding="utf-8")
            imported = re.findall(r"(?m)^ *from pucompile(?:\.| import )([a-z]\w*)", source)
            backwards += [(home, name) for name in imported if rank[name] > rank[home]]
    assert len(rank) > 10
    assert backwards == []
