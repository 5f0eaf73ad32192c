"""Users' own procedures: the bank example, built outside the tree against its one header."""

import random
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest
import scar
from rig import eventually, run
from scar_cluster.programs import CHECKOUT

ACCOUNTS = [f"account {number}" for number in range(6)]


def build(directory, edit=lambda source: source):
    directory.mkdir()
    shutil.copy(CHECKOUT / "txn/scar_procedure.h", directory)
    (directory / "bank.c").write_text(edit((CHECKOUT / "examples/bank/bank.c").read_text()))
    run("cc", "-O2", "-shared", "-fPIC", "-I.", "-o", "bank.so", "bank.c", cwd=directory)
    return directory / "bank.so"


@pytest.fixture(scope="module")
def bank(tmp_path_factory):
    return build(tmp_path_factory.mktemp("example") / "bank")


def test_the_manuals_commands_work(launch, bank):
    db = launch("--set", f"procedures={bank}").connect()
    run("scarctl", "call", "bank_open", "ann", 100)
    run("scarctl", "call", "bank_open", "bob", 0)
    assert run("scarctl", "call", "bank_transfer", "ann", "bob", 30).stdout == "70\n"
    refused = run("scarctl", "call", "bank_transfer", "ann", "bob", 500, check=False)
    assert refused.returncode == 1 and "insufficient funds" in refused.stderr
    assert run("scarctl", "--table", "accounts", "get", "bob").stdout == "30\n"
    for arguments, reason in [(("ann", "ann", "1"), "the same"), (("ann", "eve", "1"), "no such"),
                              (("ann", "bob", "-1"), "usage"), (("ann", "bob"), "usage")]:
        with pytest.raises(scar.Aborted, match=reason):
            db.call("bank_transfer", *arguments)
    assert db.call("bank_total", "ann", "bob") == b"100"


def test_concurrent_transfers_each_apply_once(launch, bank):
    cluster = launch("--set", f"procedures={bank}")
    db = cluster.connect()
    for account in ACCOUNTS:
        db.call("bank_open", account, "100")

    def transfer_some(seed):
        chance = random.Random(seed)
        done = []
        for _ in range(60):
            source, target = chance.sample(ACCOUNTS, 2)
            amount = chance.choice([1, 40, 90, 601])
            try:
                db.call("bank_transfer", source, target, str(amount))
                done.append((source, target, amount))
            except scar.Aborted as refusal:
                assert "insufficient funds" in str(refusal)
            assert db.call("bank_total", *ACCOUNTS) == b"600"
        return done

    with ThreadPoolExecutor(4) as pool:
        transfers = sum(pool.map(transfer_some, range(4)), [])
    assert 0 < len(transfers) < 240
    for account in ACCOUNTS:
        change = sum(amount * ((target == account) - (source == account))
                     for source, target, amount in transfers)
        assert int(db.get(account, table="accounts")) == 100 + change
    cluster.verify()


def test_nodes_whose_procedures_differ_form_no_cluster(launch, bank, tmp_path):
    cluster = launch("--nodes", 2, "--replicas", 2, "--set", f"procedures={bank}")
    lenient = build(tmp_path / "bank", lambda source: source.replace("< amount)", "< amount / 2)"))
    cluster.do("kill", 1, 2)
    cluster.do("start", 1, "--wipe")
    cluster.do("start", 2, "--wipe", "--set", f"procedures={lenient}")

    def names_the_cause():
        result = run("scarctl", "--timeout", 0.3, "put", "key", "value", check=False)
        assert result.returncode != 0
        return "procedures" in result.stderr

    eventually(names_the_cause, "the nodes say that their procedures differ")
    cluster.do("kill", 2)
    cluster.do("start", 2, "--set", f"procedures={bank}")
    cluster.await_replicas()
    assert cluster.connect().call("bank_open", "ann", "1") == b"1"
