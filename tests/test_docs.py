"""What the manual names exists, and its examples that need no lab do what it says."""

import itertools
import re
import shlex

import click
import pytest

from manypath.cli.main import cli
from tests.commands import manypath
from tests.manual import ROOT, matches, transcript
from tests.manypath.config.parsing import parse_config

README = ROOT / "README.md"
PAGES = sorted(ROOT.glob("docs/*.md"))
FENCE = re.compile(r"(?ms)^ *```(\w*)\n(.*?)^ *```")
FOLDERS = [".ci", *(x.name for x in ROOT.iterdir() if x.is_dir() and x.name.isalpha())]

every_page = pytest.mark.parametrize("page", [README, *PAGES], ids=lambda page: page.name)


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def blocks(page, language=None):
    return [text for kind, text in FENCE.findall(page.read_text()) if language in (None, kind)]


def spans(page):
    return re.findall(r"`([^`]+)`", FENCE.sub("", page.read_text()))


def invocations(text):
    """What follows each `manypath` that starts a command in these lines."""
    start = r"(?m)(?:^(?:\$ |#  +)?(?:sudo )?| -- )manypath (?=(\w.*?)(?: -- | #|$))"
    return re.findall(start, text.replace("\\\n", " "))


def commands(group=cli, prefix=()):
    """Each command and group by its words, with its options."""
    for name in group.list_commands(None):
        command = group.get_command(None, name)
        params = command.get_params(click.Context(command))
        yield (*prefix, name), {x for param in params for x in param.opts + param.secondary_opts}
        if isinstance(command, click.Group):
            yield from commands(command, (*prefix, name))


COMMANDS = dict(commands())
GROUPS = {words[0] for words in COMMANDS if len(words) > 1}


def options(text):
    return set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", text))


def is_real(invocation):
    words = invocation.split(" -- ")[0].split()
    name = tuple(words[: 2 if words[0] in GROUPS else 1])
    return name in COMMANDS and options(" ".join(words)) <= COMMANDS[name]


@every_page
def test_every_link_has_its_target(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES if f"(docs/{page.name})" not in README.read_text()] == []


def test_the_config_in_the_readme_is_valid():
    (example,) = re.findall(r"(?s)```yaml\n(.*?)```", README.read_text())
    assert len(parse_config(example).config.steer) == 2


@every_page
def test_every_config_is_valid(page):
    for example in blocks(page, "yaml"):
        if example.startswith(" ") and "router-id" not in example:
            example = f"bgp:\n  as: 65001\n  neighbors:\n{example}"
        parse_config(example if "router-id" in example else f"router-id: 10.255.0.1\n{example}")


@every_page
def test_every_path_in_the_repository_exists(page):
    code = "\n".join(spans(page) + blocks(page))
    named = re.findall(rf"(?<![\w/.-])(?:{'|'.join(map(re.escape, FOLDERS))})/[\w./-]*", code)
    assert [path for path in named if not (ROOT / path).exists()] == []
    for tail in (span for span in spans(page) if re.fullmatch(r"[\w/]+\.(py|c|h)", span)):
        places = (ROOT / folder for folder in FOLDERS)
        assert (ROOT / tail).exists() or any(any(x.rglob(tail)) for x in places), tail


@every_page
def test_no_page_names_a_folder_beside_the_checkout(page):
    assert not re.findall(r"\.\./shared|\bshared/", page.read_text())


@every_page
def test_every_command_and_option_exists(page):
    named = invocations("\n".join(blocks(page) + [" ".join(x.split()) for x in spans(page)]))
    named += [span for span in spans(page) if " " in span and (span.split()[0],) in COMMANDS]
    # `show ip` is FRR's, and COMMAND stands for any.
    assert [x for x in named if not is_real(x) and not x.startswith(("show ip ", "COMMAND"))] == []
    if page.name not in ("benchmarks.md", "contributing.md"):  # theirs are the scripts' options
        alone = options(" ".join(span for span in spans(page) if span.startswith("-")))
        assert alone <= set().union(*COMMANDS.values())


@pytest.mark.parametrize("lab", sorted(ROOT.glob("labs/*/*.clab.yml")), ids=lambda x: x.parent.name)
def test_every_command_in_a_shipped_labs_header_exists(lab):
    assert [x for x in invocations(lab.read_text()) if not is_real(x)] == []


def test_the_page_of_commands_names_them_all():
    named = tuple(spans(ROOT / "docs/commands.md"))
    for words in COMMANDS:
        name = words[0] if words[0] == "study" else " ".join(words)
        assert any(f"{span} ".startswith(f"{name} ") for span in named), name


@every_page
def test_the_reader_can_come_by_every_file_that_a_command_reads(page):
    """It is in the checkout, or among the data sets, or the page itself brings it in."""
    data = [span.replace("/AS/", r"/\d+/") for span in spans(ROOT / "docs/data.md")]
    made = spans(page) + re.findall(r"> (\S+)", "".join(blocks(page)))
    for invocation in invocations("".join(blocks(page))):
        for before, word in itertools.pairwise(shlex.split(invocation)):
            if re.search(r"\.[a-z]\w+$", word) and before not in ("-o", "--plot"):
                listed = any(re.fullmatch(pattern, word) for pattern in data)
                assert listed or word in made or (ROOT / word).exists(), word


@pytest.mark.parametrize("name", ["paths.md", "studies.md", "balance.md"])
def test_offline_examples_print_what_the_page_shows(name):
    examples = transcript("".join(blocks(ROOT / "docs" / name, "console")))
    assert examples
    for command, shown in examples:
        assert manypath(*shlex.split(command)[1:], cwd=ROOT).stdout == shown


def test_a_misspelt_key_is_reported_as_the_page_shows(tmp_path):
    page = ROOT / "docs/config.md"
    (tmp_path / "r1.yaml").write_text(blocks(page, "yaml")[0].replace("cost", "cots"))
    ((command, shown),) = transcript("".join(blocks(page, "console")))
    assert manypath(*shlex.split(command)[1:], cwd=tmp_path, status=2).stderr == shown


def test_the_python_example_finds_paths(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    (example,) = blocks(ROOT / "docs/studies.md", "python")
    exec(example, {})
    assert re.fullmatch(r"(\S+ \['seattle', .*'atlanta'\]\n){2,3}", capsys.readouterr().out)


def test_the_python_example_of_balancing_prints_what_its_comment_says(capsys):
    (example,) = blocks(ROOT / "docs/balance.md", "python")
    exec(example, {})
    assert capsys.readouterr().out == example.rpartition("# ")[2]


@pytest.mark.parametrize(
    ("shown", "output", "alike"),
    [
        ("up 9 s  0.096", "up   2 min 12.5", True),
        ("...\nid ..., ttl 61\n...", "a\nb\nid 7, ttl 61", True),
        ("via 10.0.1.2", "via 10.0.3.2", False),
        ("(id ...)", "(id 7, options (unknown 158))", False),
        ("path 1", "path 1\npath 2", False),
        ("", "warning", False),
    ],
)
def test_only_times_and_what_the_page_leaves_out_may_differ(shown, output, alike):
    assert bool(matches(shown, output)) == alike
