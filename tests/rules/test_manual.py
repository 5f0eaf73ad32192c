"""The manual says what the code does: its limits, ports, paths, functions and links."""

import re
import tomllib

import links
import pytest
from constants import FOLDERS, ROOT, constant, evaluate, sources
from test_includes import LEVEL

PAGES = links.pages(ROOT)


def text_of(page):
    return (ROOT / "docs" / page).read_text()


def rows_of(text):
    """The cells of every table's rows, without the headings."""
    bodies = re.findall(r"^\| ---.*\n((?:\|.*\n?)+)", text, re.MULTILINE)
    return [[cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]]
            for body in bodies for line in body.splitlines()]


def says(text, phrase):
    """Whether the phrase stands whole, and not as part of a longer number."""
    pattern = rf"(?<![\d,./]){re.escape(phrase)}(?![\d/]|[,.]\d)"
    return re.search(pattern, " ".join(text.split())) is not None


def count(name, under=""):
    return f"{constant(name, under):,}"


def size(name, under=""):
    value = constant(name, under)
    shift, unit = next(pair for pair in ((30, "GiB"), (20, "MiB"), (10, "KiB"))
                       if value % (1 << pair[0]) == 0)
    return f"{value >> shift} {unit}"


def benchmarks_take(field):
    """The sum of a field of the built-in modules, or with None how many they are."""
    modules = [body for path, text in sources().items() if path.startswith("apps/workloads/")
               for body in re.findall(r"struct scar_module \w+ = \{(.*?)\};", text, re.DOTALL)]
    total = sum(evaluate(re.search(rf"\.{field} = (\w+)", body)[1]) if field else 1
                for body in modules)
    return f"take {total}"


def limits():
    """What each row of limits.md must say, by its first cell."""
    buffers = constant("CLIENT_MEMORY_DIVISOR")
    grace_s = constant("CLIENT_TIMEOUT_NS") // constant("GRACES_PER_TIMEOUT") // 10**9
    return {
        "A key": [f"{count('WIRE_KEY_MAX')} bytes"],
        "A value": [size("WIRE_VALUE_MAX")],
        "Rows that a transaction or multi-get names": [count("WIRE_ROWS_MAX")],
        "The same, with a copy on each lcore of the rows that it writes in tables placed "
        "everywhere": [f"{constant('TXN_ACCESSES_MAX') - 1:,}"],  # the record takes one
        "Keys and values that a transaction writes": [size("WIRE_TXN_BYTES_MAX")],
        "Values that one multi-get or procedure reads": [size("WIRE_TXN_BYTES_MAX")],
        "An interactive commit: its writes, and the keys that it read": [size("RPC_MESSAGE_MAX")],
        "A transaction's writes, times their replicas": [f"{constant('SHARE_TRANSACTIONS')}/8"],
        "Outstanding requests of one C client": [count("CLIENT_REQUESTS_MAX")],

        "A procedure's input": [size("WIRE_INPUT_MAX")],
        "Its reply": [size("WIRE_RESULT_MAX")],
        "Its state between steps": [size("STATE_SIZE_MAX")],
        "Its steps": [count("STEPS_MAX")],
        f"Its steps, once it has held up an epoch for {constant('STALL_TIMEOUTS') // 2} failure "
        "timeouts": [count("STEPS_WHEN_OVERDUE")],

        "Nodes": [count("WIRE_NODES_MAX")],
        "Lcores on each node": [count("WIRE_LCORES_MAX")],
        "Partitions": [count("WIRE_PARTITIONS_MAX")],
        "Memory for one lcore": [size("NODE_STORE_MAX")],
        "Tables": [str(constant("WIRE_TABLES_MAX") - constant("TABLE_DEFAULT")),
                   benchmarks_take("table_count")],
        "Procedures": [count("CATALOG_PROCEDURES_MAX"), benchmarks_take("procedure_count")],
        "Generators": [count("CATALOG_GENERATORS_MAX"), benchmarks_take("generator_count")],
        "Modules": [count("CATALOG_MODULES_MAX"), benchmarks_take(None)],
        "The name of a table, procedure, generator or module": [count("WIRE_NAME_MAX")],

        "Opens many links": [f"1/{2 * buffers}"],
        "Queues many transactions": [f"at {count('QUEUED_MAX', 'txn/')}",
                                     f"at {count('CROWDED_QUEUED_MAX')}",
                                     f"have {count('CROWDED')}"],
        "Asks for maps, counters or administration": [
            f"{count('REQUESTS_PER_TURN')} run", f"at {count('ADMIN_REQUESTS_MAX')}",
            size("BODY_MAX")],
        "Does not take its replies": [size("BACKLOG_MAX", "txn/")],
        "Pins memory over many links": [f"1/{buffers}", size("LIGHT_BACKLOG"), f"{grace_s} s"],
        "Drips a large message": [size("ASSEMBLY_BUDGET"),
                                  f"{10**6 // constant('ASSEMBLY_NS_PER_BYTE')} kB/s"],

        "Commands queued by `MULTI`": [size("QUEUED_BYTES_MAX")],
        "One reply": [size("REPLY_BYTES_MAX")],
        "One command as sent": [size("PARSER_BYTES_MAX"), count("PARSER_WORDS_MAX"),
                                size("PARSER_LINE_MAX")],
        "Replies that a client has not read": [size("OUTPUT_MAX")],
        "`--max-clients`": [count("CLIENTS_MAX", "apps/resp/")],

        "A line of the configuration": [count("CONFIG_LINE_MAX")],
        "The whole path of `data_dir`": [count("CONFIG_DATA_DIR_MAX")],
        "A line for `scarctl import`": [size("LINE_SIZE_MAX", "apps/scarctl/backup/")],
        "A line of a `scarctl` script": [size("LINE_SIZE_MAX", "apps/scarctl/shell")],
        "A line of a `scar-bench` script": [size("LINE_SIZE_MAX", "apps/bench/")],
        "Connections to `metrics_port`": [count("CONNECTIONS_MAX"),
                                          count("CONNECTIONS_PER_ADDRESS_MAX"),
                                          f"{count('IDLE_TIMEOUT_S')} s"],
    }


def test_every_limit_is_the_codes():
    rows = {cells[0]: cells[1] for cells in rows_of(text_of("limits.md"))}
    expected = limits()
    assert rows.keys() == expected.keys()
    assert [(name, phrase) for name in rows for phrase in expected[name]
            if not says(rows[name], phrase)] == []


def test_the_figures_that_other_pages_need_are_the_codes():
    expected = {
        "protocol.md": [f"1 byte to {size('RPC_MESSAGE_MAX')}"],
        "settings.md": [f"transactions, 1 to {constant('WIRE_LCORES_MAX')}",
                        f"lcores to {constant('WIRE_PARTITIONS_MAX')}",
                        f"numbered from 1 to {constant('WIRE_NODES_MAX')}",
                        f"to {constant('NODE_STORE_MAX') >> 30}G for each"],
        "sizing.md": [f"up to {size('UNDO_SIZE_MAX')}",
                      f"Queued requests | {constant('SHARE_REQUESTS')}/8",
                      f"Running transactions | {constant('SHARE_TRANSACTIONS')}/8",
                      f"to replicas | {constant('SHARE_REPLIES')}/8",
                      f"{constant('WRITE_OVERHEAD')} bytes for each write",
                      f"{constant('LOG_PEAK_FACTOR')} x memory",
                      f"{constant('GROWTH_FACTOR')} times its rows",
                      f"key of {constant('RECORD_KEY_SIZE')} bytes",
                      f"value of {constant('RECORD_HEADER_SIZE')} bytes",
                      f"{constant('PACKET_OVERHEAD')} bytes, and {constant('FRAME_UDP_HEADERS')}",
                      f"{constant('BEATS_PER_TIMEOUT')} to each node"],
    }
    assert [(page, phrase) for page, phrases in expected.items() for phrase in phrases
            if not says(text_of(page), phrase)] == []


def test_the_ports_are_the_defaults():
    section = text_of("deployment.md").partition("## Ports")[2].partition("\n## ")[0]
    ports = {cells[-1].strip("`"): re.match(r"\d+", cells[0])[0] for cells in rows_of(section)}
    assert f'"127.0.0.1:{ports.pop("--listen")}"' in sources()["apps/resp/main.c"]
    assert ports == dict(re.findall(
        r'\{"(address|management|metrics_port)",[^}]*?\.(?:min|preset) = "?(\d+)',
        sources()["ctrl/config/settings.c"]))


def test_the_tree_has_each_folder_at_its_level():
    rows = [cells for cells in rows_of(text_of("architecture.md")) if cells[1].endswith("/`")]
    assert {cells[1].strip("`/"): int(cells[0]) - 1 for cells in rows} == LEVEL


def test_every_hazard_has_a_breakage():
    hazards = {cells[0] for cells in rows_of(text_of("architecture.md").partition("## Hazards")[2])}
    breakages = tomllib.loads((ROOT / "tests/breakages/breakages.toml").read_text())
    assert hazards and hazards <= {breakage["hazard"] for breakage in breakages.values()}


def test_the_traced_request_names_functions_where_they_are_defined():
    steps = [(cells[-3].strip("`"), function) for cells in rows_of(text_of("request.md"))
             for function in cells[-2].split(", ")]
    assert len(steps) > 30
    assert [(path, function) for path, function in steps
            if not re.search(rf"^(\w[^;=\n]*[ *])?{function.strip('`()')}\([^;{{]*\n\{{",
                             sources().get(path, ""), re.MULTILINE)] == []


def quoted(pattern):
    """What the pages put in backquotes, outside their blocks of code. A changelog may be dated."""
    found = {(page.name, word) for page in PAGES if page.name != "CHANGELOG.md"
             for word in re.findall(r"`([^`\n]+)`", links.prose(page))
             if re.fullmatch(pattern, word)}
    assert found
    return sorted(found)


def files():
    return [path for folder in (*FOLDERS, "tests", "examples", "monitoring")
            for path in (ROOT / folder).rglob("*")]


def test_paths_exist():
    tops = "|".join((*FOLDERS, "tests", "scripts", "docs", "examples", "monitoring", "packaging"))
    assert [pair for pair in quoted(rf"({tops})/[\w./-]*") if not (ROOT / pair[1]).exists()] == []


def test_source_files_exist():
    names = {path.name for path in files()}
    assert [pair for pair in quoted(r"\w+\.(c|h|py)") if pair[1] not in names] == []


def test_functions_exist():
    called = {name for path in files() if path.suffix in (".c", ".h", ".py")
              for name in re.findall(r"\w+\(", path.read_text())}
    assert [pair for pair in quoted(r"\w+\(\)") if pair[1][:-1] not in called] == []


def test_every_link_leads_somewhere():
    assert links.dead(ROOT) == []


def test_the_readme_links_to_every_page():
    linked = {target.partition("#")[0] for target in links.targets(ROOT / "README.md")}
    assert {str(page.relative_to(ROOT)) for page in PAGES} - linked == {"README.md"}


@pytest.mark.parametrize("target, alive", [
    ("b.md#the-nodes-key", True), ("#here", True), ("../README.md", True),
    ("c.md", False), ("b.md#comment", False), ("#there", False), ("../../outside.md", False),
])
def test_the_check_of_links(tmp_path, target, alive):
    root = tmp_path / "manual"
    (root / "docs").mkdir(parents=True)
    (tmp_path / "outside.md").touch()
    (root / "README.md").touch()
    (root / "docs/a.md").write_text(f"# Here\n\n[link]({target})\n")
    (root / "docs/b.md").write_text("## The node's `key`\n\n```sh\n# comment\n```\n")
    assert links.dead(root) == ([] if alive else [("a.md", target)])
