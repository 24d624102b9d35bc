"""A label, a rank or a line that a file has is used, named in a note, or the cause of a refusal."""

import base64
import json

import numpy as np
import pandas as pd
import pytest

from tests.traffic.content import json_lines, npy, table
from tetris_scheduler import InputError
from tetris_scheduler.traffic import read_trace

MODEL = {"ports": 2, "experts": 12, "token_bytes": 1}
#: [layer, token, k]
CHOSEN = np.random.default_rng(8).random((3, 8, 12)).argsort()[..., :2]
#: [layer, rank, expert]
COUNTS = np.random.default_rng(9).integers(1, 500, (3, 2, 12))
ROUTED = np.zeros((3, 2, 2), int)
for layer, token in np.ndindex(3, 8):
    ROUTED[layer, token // 4, list(set(CHOSEN[layer, token] // 6))] += 1
COUNTED = COUNTS.reshape(3, 2, 2, 6).sum(axis=3)
SPLITS = np.array([[[0, 70], [50, 0]], [[1, 20], [30, 4]]])


WORDS = ["#", " all", "%", "##ing", "...", "//", "Total", "a"]
ROWS = pd.DataFrame(
    {"token": WORDS[token], "layer": layer, "experts": CHOSEN[layer, token].tolist()}
    for layer, token in np.ndindex(3, 8)
)
LONG = ROWS.assign(token=[40 + at % 3 for at in range(24)]).explode("experts")
NAMED = pd.DataFrame(COUNTS[0], ["rank0", "rank1"], [f"expert_{at}" for at in range(12)])
LISTED = pd.DataFrame(
    [(*index, count) for index, count in np.ndenumerate(COUNTS)],
    columns=["layer", "rank", "expert", "count"],
)
BETWEEN_RANKS = {"experts": None}


def response(tokens, created):
    routed = base64.b64encode(npy(tokens)).decode()
    return json.dumps({"created": created, "choices": [{"routed_experts": routed}]})


READ = {
    "tokens that look like comments and totals": (ROWS.to_csv(index=False), {}, ROUTED),
    "a list for each column": (json.dumps(ROWS.drop(columns="token").to_dict("list")), {}, ROUTED),
    "pandas' to_json": (ROWS.to_json(), {}, ROUTED),
    "a module's path": (
        json_lines(
            {"module": f"model.layers.{layer}.mlp", "topk_ids": ids}
            for layer, ids in enumerate(CHOSEN.tolist())
        ),
        {},
        ROUTED,
    ),
    "a column for each layer": (
        pd.DataFrame({f"layer_{n}": ids for n, ids in enumerate(CHOSEN.tolist())}).to_csv(),
        {},
        ROUTED,
    ),
    "a header for each layer": (
        "".join(f"# layer {n}\nexpert_0,expert_1\n{table(ids)}" for n, ids in enumerate(CHOSEN)),
        {},
        ROUTED,
    ),
    "a response in each file": (
        {
            f"response_{at}.json": response(part, 1700 + at)
            for at, part in enumerate(np.split(CHOSEN.transpose(1, 0, 2), [3]))
        },
        {},
        ROUTED,
    ),
    "--layers tells the axes apart": (npy(CHOSEN), {"layers": 3}, ROUTED),
    "a row for each choice": (
        LONG.to_csv(index=False),
        {"columns": "token=-", "top_k": 2},
        ROUTED,
    ),
    "experts sorted as text": (NAMED.sort_index(axis=1).to_csv(), {}, COUNTED[:1]),
    "a column of totals": (NAMED.assign(Total=NAMED.sum(axis=1)).to_csv(), {}, COUNTED[:1]),
    "experts in the rows": (NAMED.T.to_csv(), {}, COUNTED[:1]),
    "a pivot": (LISTED.pivot_table("count", ["layer", "rank"], "expert").to_csv(), {}, COUNTED),
    "counts in columns": (json.dumps(LISTED.to_dict("list")), {}, COUNTED),
    "layers that make a square": (
        "".join(f"# layer {n}\n{table(COUNTS[n % 3])}" for n in range(6)),
        {},
        np.tile(COUNTED, (2, 1, 1)),
    ),
    "what each rank receives": (
        json_lines({"rank": r, "output_splits": SPLITS[0, :, r].tolist()} for r in (1, 0)),
        BETWEEN_RANKS,
        SPLITS[:1],
    ),
    "a log for each rank": (
        {
            f"rank{rank}.log": "".join(f"input_splits={row}\n" for row in SPLITS[:, rank].tolist())
            for rank in (0, 1)
        },
        BETWEEN_RANKS,
        SPLITS,
    ),
    "comments between flat lists": (
        "".join(f"# layer {n}\n{table([ids.ravel()])}" for n, ids in enumerate(CHOSEN)),
        {"top_k": 2},
        ROUTED,
    ),
    "a note below each title": (
        "".join(f"# layer {n}\n# top-2 routing\n{table(ids)}" for n, ids in enumerate(CHOSEN)),
        {},
        ROUTED,
    ),
    "steps above layers": (
        "".join(
            f"# step {step}\n" + "".join(f"# layer {n}\n{table(v)}" for n, v in enumerate(COUNTS))
            for step in (1, 2)
        ),
        {},
        np.tile(COUNTED, (2, 1, 1)),
    ),
    "ranks in comments": (
        "layer,experts\n"
        + "".join(
            f"# rank {rank}\n"
            + "".join(f"{n},{a} {b}\n" for n in range(3) for a, b in CHOSEN[n, 4 * rank :][:4])
            for rank in (1, 0)
        ),
        {},
        ROUTED,
    ),
    "a row commented out": (
        ROWS[["layer", "token", "experts"]].to_csv(index=False) + '# 0,b,"[1, 2]"\n',
        {},
        ROUTED,
    ),
    "a note on tokens": ("# bytes per token: 8192\n" + table(COUNTS[0]), {}, COUNTED[:1]),
    "a note on a rank": (f"# gathered on rank 0\n{COUNTS[0].tolist()}", {}, COUNTED[:1]),
    "GPUs from 1": (table(COUNTS[0]).replace("\n", " # GPU {}\n").format(1, 2), {}, COUNTED[:1]),
    "a title": ("Tokens per expert\n,a,b\na,0,70\nb,50,0\n", BETWEEN_RANKS, SPLITS[:1]),
    "an idle rank's file": (
        {"rank0.csv": "layer,expert,count\n0,7,70\n", "rank1.csv": "layer,expert,count\n"},
        {"ports": None},
        np.array([[[0, 70], [0, 0]]]),
    ),
    "both ways in each file": (
        {
            f"rank{r}.log": f"input_splits={sent.tolist()} output_splits={got.tolist()}\n"
            for r, (sent, got) in enumerate(zip(SPLITS[0], SPLITS[0].T, strict=True))
        },
        BETWEEN_RANKS,
        SPLITS[:1],
    ),
    "splits of a model with experts": (
        "[rank1]: input_splits=[50, 0]\n[rank0]: input_splits=[0, 70]\n",
        {},
        SPLITS[:1],
    ),
    "whole weights": ("7\t7\t0\t0\t\t1\t1\t1\t1\n", {"top_k": 1}, np.array([[[0, 2], [2, 0]]])),
    "a size as text": (npy(COUNTS), {"token_bytes": "1KiB"}, 1024 * COUNTED),
}


@pytest.mark.parametrize("case", READ)
def test_read(imported, case):
    content, options, expected = READ[case]
    assert [matrix.tolist() for _, matrix in imported(content, **options)] == expected.tolist()


def test_one_expert_a_token_needs_no_axis_of_its_own(imported):
    flat = imported(npy(CHOSEN[..., 0].T), axes="token,layer", top_k=1)
    whole = imported(npy(CHOSEN[..., :1]), axes="layer,token,k")
    assert [each.matrix.tolist() for each in flat] == [each.matrix.tolist() for each in whole]


def test_a_list_too_large_for_ranks_gives_the_expert_in_each_slot(imported, saved):
    trace = imported(npy(COUNTS), placement=saved(json.dumps([*range(6, 12), *range(6)]), "map"))
    assert np.array_equal([each.matrix for each in trace], COUNTED[..., ::-1])


EQUAL_SUMS = np.random.default_rng(1).multinomial(9000, [1 / 48] * 48, 24)
REFUSED = {
    "a count by another name": (
        LISTED.drop(columns="rank").rename(columns={"count": "n"}).to_csv(index=False),
        {},
        "'n' varies.*count",
    ),
    "a column of layers": (
        table([layer, *CHOSEN[layer, token]] for token in range(8) for layer in range(3)),
        {},
        "column 1 only rises or starts again",
    ),
    "layers as senders": (table(EQUAL_SUMS), {"experts": 48}, "rank,expert or .*--even-senders"),
    "ranks or layers first": (
        npy(np.ones((2, 4, 12), int) * 900),
        {"ports": None, "experts": None},
        "layer,rank,expert or --axes rank,layer,expert",
    ),
    "blocks that make a square": (
        "\n".join(table(np.tile(COUNTS[layer], (2, 1))) for layer in range(3)),
        {"ports": 4},
        "3 equal blocks",
    ),
    "a lost layer": ("layer,experts\n0,0 1\nNaN,2 3\n", {}, "lacks its layer"),
    "points between thousands": ("rank;e0;e1\n0;2.000;5\n1;6;7\n", {}, "--decimal"),
    "numbered files": (
        {f"counts_r{r}.log": f"0: {COUNTS[:2, r].tolist()}\n" for r in (0, 1)},
        {},
        "as in --axes rank,layer,batch,expert",
    ),
    "what experts receive": (
        "[rank0] recv_tokens_per_expert: [1, 2]\n[rank1] recv_tokens_per_expert: [3, 4]\n",
        {},
        "no senders",
    ),
    "an unknown header": ("x1,y1,z1\n1,2,3\n4,5,6\n", {}, "--columns"),
    "a word's number": (LONG.to_csv(index=False), {}, "leave the token's number out"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_refused(imported, case):
    content, options, cause = REFUSED[case]
    with pytest.raises(InputError, match=cause):
        imported(content, **options)


@pytest.mark.parametrize(
    ("content", "options", "note"),
    [
        (table([[0, 1], *CHOSEN[0]]), {}, "--labels columns"),
        (LISTED[:-12].to_csv(index=False), {}, "nothing for layer 2"),
        (LISTED.to_csv(index=False), {"ports": None}, "assumed to be all"),
    ],
)
def test_what_cannot_be_told_is_said(imported, content, options, note):
    assert any(note in line for line in imported(content, **options).notes)


@pytest.mark.parametrize(
    "text",
    [
        "# rank 1\n50 0\n# rank 0\n0 70\n",
        "50,0 # rank 1\n0,70 # rank 0\n",
        "0,70 # mostly to gpu 1\n50,0 # mostly to gpu 0\n",
        "0,70\n# slow since step 40\n50,0\n",
        "input_splits=[50, 0] rank=1\ninput_splits=[0, 70] rank=0\n",
        "[rank0] recv: [0, 50]\n[rank1] recv: [70, 0]\n",
        "src,dst,bytes\n0,1,70\n# step 2: the way back\n1,0,50\n",
        "src,dst,size,rate,unit\n0,1,70,100,Gbit\n1,0,50,100,Gbit\n",
        "src,dst,size,unit\n0,1,0.07,kB\n1,0,400,bit\n",
        "[rank1]: input_splits=[50, 0] output_splits=[70, 0]\n"
        "[rank0]: input_splits=[0, 70] output_splits=[0, 50]\n",
    ],
)
def test_bytes(read, text):
    assert read(text) == SPLITS[:1].tolist()


def test_comments_part_flows_into_layers(saved):
    trace = read_trace(saved("# layer 4\nsrc,dst,bytes\n0,1,5\n\n# layer 7\n1,0,6\n"))
    assert [(label, matrix.tolist()) for label, matrix in trace] == [
        ("layer 4", [[0, 5], [0, 0]]),
        ("layer 7", [[0, 0], [6, 0]]),
    ]


def test_a_square_is_not_read_across_layers(read, refusal):
    text = "# layer 0\n0,20,3,4\n5,0,7,8\n# layer 1\n9,1,0,3\n4,5,6,0\n"
    assert "'layer 1' begins in the middle" in refusal(text)
    assert len(read(text, axes="src,dst")[0]) == 4


def test_what_ranks_send_must_be_what_they_receive(refusal):
    text = "rank 0 input_splits=[0, 7] output_splits=[0, 5]\n"
    assert "not what they receive" in refusal(text + text.replace("rank 0", "rank 1"))


def test_a_total_of_named_ports_is_not_a_flow(refusal):
    assert "sum of the rows" in refusal("src,dst,bytes\na,b,5\nb,a,7\nab,ba,12\n")


def test_no_flag_shifts_the_ports_of_matrix_market(refusal):
    text = "%%MatrixMarket matrix coordinate integer general\n2 2 1\n1 2 5\n"
    assert "drop --columns" in refusal(text, columns="src,dst,bytes")


def test_a_placement_may_have_other_columns(imported, saved):
    placement = saved("expert,rank,host\n" + table((e, 1 - e // 6, "a") for e in range(12)), "map")
    trace = imported(npy(COUNTS), placement=placement)
    assert np.array_equal([each.matrix for each in trace], COUNTED[..., ::-1])


def test_an_object_beside_named_matrices_is_a_note(read):
    fields = {"model": {"name": "x"}, "data": SPLITS[0].tolist(), "more": SPLITS[1].tolist()}
    assert read(json.dumps(fields)) == SPLITS.tolist()


def test_a_column_of_flows_that_was_not_used_is_named(tetris, saved):
    path = saved("src,dst,bytes,job\n0,1,500,a\n1,0,600,b\n")
    for command in "schedule", "import":
        assert "not used: 'job'" in tetris(command, path, "--combine").err
