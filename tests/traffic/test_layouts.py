"""One run of a small MoE model, saved in each way that tools save one, gives the same traffic."""

import base64
import json
import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from tests.traffic.content import json_lines, npy, table
from tetris_scheduler import InputError
from tetris_scheduler.traffic import import_trace

PORTS, EXPERTS, LAYERS, TOKENS, K = 2, 6, 3, 10, 2
MODEL = {"ports": PORTS, "experts": EXPERTS, "token_bytes": 10}
#: [layer, token, k]
CHOSEN = np.random.default_rng(5).random((LAYERS, TOKENS, EXPERTS)).argsort()[..., :K]
BY_TOKEN = CHOSEN.transpose(1, 0, 2)
#: [layer, rank, expert]
COUNTS = np.eye(EXPERTS, dtype=int)[CHOSEN].reshape(LAYERS, PORTS, -1, EXPERTS).sum(axis=2)


def routed(holder=lambda layer, token, expert: expert // 3):
    stack = np.zeros((LAYERS, PORTS, PORTS), int)
    for layer, token in np.ndindex(LAYERS, TOKENS):
        for rank in {holder(layer, token, expert) for expert in CHOSEN[layer, token]}:
            stack[layer, token // 5, rank] += 10
    return stack.tolist()


ROUTED = routed()
COUNTED = (10 * COUNTS.reshape(LAYERS, PORTS, PORTS, 3).sum(axis=3)).tolist()
EVEN = [[(np.sum(matrix, axis=0) // PORTS).tolist()] * PORTS for matrix in COUNTED]


def encoded(data):
    return base64.b64encode(data).decode()


def stack_of(trace):
    return [demand.matrix.tolist() for demand in trace]


RECORDS = [
    {"req_id": f"r{token // 6}", "token_idx": token % 6, "layer": layer, "topk_ids": ids.tolist()}
    for token in range(TOKENS)
    for layer, ids in enumerate(BY_TOKEN[token])
]
FRAME = pd.DataFrame(RECORDS)
WIDE = FRAME.assign(expert_0=FRAME.topk_ids.str[0], expert_1=FRAME.topk_ids.str[1])
WIDE = WIDE.drop(columns="topk_ids")
RAW = encoded(BY_TOKEN.astype("<i4").tobytes())
ROUTING = {
    "tokens first": (npy(BY_TOKEN), {}),
    "layers first": (npy(CHOSEN), {"axes": "layer,token,k"}),
    "k first": (npy(CHOSEN.T), {"axes": ["top_k", "tokens", "layers"]}),
    "in batches": (npy(CHOSEN.reshape(3, 2, 5, 2)), {"axes": "layer,batch,token,k"}),
    "by rank": (npy(CHOSEN.reshape(3, 2, 5, 2)), {"axes": "layer,rank,token,k"}),
    "a layer a line": (json_lines(CHOSEN.tolist()), {"axes": "layer,token,k"}),
    "printed layers": ("".join(f"layer {n}:\n{ids}\n" for n, ids in enumerate(CHOSEN)), {}),
    "SGLang's recorder": (json.dumps({"records": [{"topk_ids_of_layer": CHOSEN.tolist()}]}), {}),
    "records": (
        json_lines([{"num_experts": 6, "top_k": 2, "device": "A100", "logged": [0, 2]}, *RECORDS]),
        {"experts": None},
    ),
    "records out of order": (json_lines(RECORDS[17::-1] + RECORDS[:17:-1]), {}),
    "a list of records": (json.dumps({"model": "m", "routes": RECORDS}, indent=1), {}),
    "all layers in a record": (
        json_lines({"token": "a", "experts": ids} for ids in BY_TOKEN.tolist()),
        {},
    ),
    "a record a layer": (
        json_lines({"layer_id": n, "selected_experts": v} for n, v in enumerate(CHOSEN.tolist())),
        {},
    ),
    "rows": (FRAME.to_csv(), {}),
    "rows with spaces": (
        "layer_id;expert_ids\n"
        + table([(r["layer"], "{} {}".format(*r["topk_ids"])) for r in RECORDS], ";"),
        {},
    ),
    "rows with commas": (
        FRAME.assign(topk_ids=[",".join(map(str, ids)) for ids in FRAME.topk_ids]).to_csv(sep="\t"),
        {},
    ),
    "lists first": (FRAME[["topk_ids", "layer"]].to_csv(index=False), {}),
    "titled blocks": ("".join(f"# layer {n}\n{table(ids)}" for n, ids in enumerate(CHOSEN)), {}),
    "among notes": (
        json.dumps(
            {"source": "chat", "layers": 3, "experts": 6, "tokens": 10}
            | dict(enumerate(CHOSEN.tolist()))
        ),
        {"experts": None},
    ),
    "padded": (npy(np.pad(BY_TOKEN, [(0, 0), (0, 0), (0, 6)], constant_values=-1)), {"top_k": K}),
    "a log": ("".join("layer={layer} topk_ids={topk_ids}\n".format(**r) for r in RECORDS), {}),
    "a flat row a layer": (npy(CHOSEN.reshape(3, -1)), {"top_k": K, "axes": "layer,token,k"}),
    "a column a choice": (WIDE.to_csv(index=False), {}),
    "a row a choice": (FRAME.explode("topk_ids").to_csv(index=False), {}),
    "no header": (
        WIDE.to_csv(index=False, header=False),
        {"columns": "-,-,layer,expert,expert"},
    ),
    "other names": (
        json_lines({"block": r["layer"], "picks": r["topk_ids"]} for r in RECORDS),
        {"columns": "block=layer,picks=expert"},
    ),
    "vLLM's server": (
        json.dumps(
            {
                "choices": [{"index": 0, "routed_experts": encoded(npy(BY_TOKEN.astype("u1")))}],
                "usage": {"prompt_tokens": 4},
                "prompt_token_ids": [5, 6],
            }
        ),
        {},
    ),
    "several responses": (
        json_lines(
            {"id": f"c{len(part)}", "choices": [{"routed_experts": encoded(npy(part))}]}
            for part in (BY_TOKEN[:2], BY_TOKEN[2:])
        ),
        {},
    ),
    "prompt and answer": (
        json.dumps(
            {
                "choices": [{"routed_experts": BY_TOKEN[4:].tolist()}],
                "prompt_routed_experts": BY_TOKEN[:4].tolist(),
            }
        ),
        {},
    ),
    "SGLang's server": (
        json.dumps({"text": "a", "meta_info": {"routed_experts": RAW}}),
        {"top_k": K, "layers": LAYERS},
    ),
    "flat": (json.dumps({n: v.ravel().tolist() for n, v in enumerate(CHOSEN)}), {"top_k": K}),
    "ESFT": (
        {
            f"expert_weights_{layer}.txt": table(
                [[*part, "", *[0.125] * len(part)] for part in np.split(ids.ravel(), [6])], "\t"
            )
            for layer, ids in enumerate(CHOSEN)
        },
        {"top_k": K},
    ),
    "a file a rank": (
        {f"rank_{rank}.npy": npy(part) for rank, part in enumerate(np.split(BY_TOKEN, 2))},
        {},
    ),
}
LISTED = pd.DataFrame(
    [(*index, count) for index, count in np.ndenumerate(COUNTS) if count],
    columns=["layer_id", "rank", "expert_id", "count"],
)


def micro_batches(rank):
    halves = np.stack([COUNTS[:, rank] // 2, COUNTS[:, rank] - COUNTS[:, rank] // 2], 1) / 1
    return "".join(f"{layer}:{rows}\n" for layer, rows in enumerate(halves.tolist()))


COUNTING = {
    "a stack": (npy(COUNTS), {}),
    "ranks first": (npy(COUNTS.transpose(1, 0, 2)), {"axes": "rank,layer,expert"}),
    "rows": (LISTED.to_csv(index=False), {}),
    "records": (
        json_lines(
            {"rank": rank, "layer": layer, "tokens_per_expert": COUNTS[layer, rank].tolist()}
            for layer, rank in np.ndindex(LAYERS, PORTS)
        ),
        {},
    ),
    "prints": (
        "".join(f"[rank{r}]: layer {n} {COUNTS[n, r]}\n" for r in (1, 0) for n in range(LAYERS)),
        {},
    ),
    "SGLang's dumps": (
        {
            f"expert_distribution_rank{rank}_timestamp17.{9 - rank}.csv": rows.drop(
                columns="rank"
            ).to_csv(index=False)
            for rank, rows in LISTED.groupby("rank")
        }
        | {"README": "notes"},
        {},
    ),
    "a line a layer": (
        {
            f"rank{r}": "".join(f"{n}: {row}\n" for n, row in enumerate(COUNTS[:, r]))
            for r in (0, 1)
        },
        {},
    ),
    "micro-batches": ({f"load_iter3_rank{rank}.log": micro_batches(rank) for rank in (0, 1)}, {}),
    "a table a rank": (
        {f"{rank}.csv": table(COUNTS[:, rank]) for rank in (0, 1)},
        {"axes": "rank,layer,expert"},
    ),
}
TOTALS = COUNTS.sum(axis=1)
TOTALLING = {
    "EPLB's load": table(TOTALS),
    "an array": npy(TOTALS),
    "pandas": pd.DataFrame(TOTALS).to_csv(),
    "pandas, named": pd.DataFrame(TOTALS).to_csv(index_label="layer"),
    "titled rows": table([[f"layer {layer}", *row] for layer, row in enumerate(TOTALS)]),
    "counters": json.dumps({n: dict(enumerate(row)) for n, row in enumerate(TOTALS.tolist())}),
}
CASES = (
    {f"routing, {name}": (*case, ROUTED) for name, case in ROUTING.items()}
    | {f"counts, {name}": (*case, COUNTED) for name, case in COUNTING.items()}
    | {f"totals, {name}": (text, {"even_senders": True}, EVEN) for name, text in TOTALLING.items()}
)


@pytest.mark.parametrize("case", CASES)
def test_read(imported, case):
    content, options, expected = CASES[case]
    trace = imported(content, **options)
    assert stack_of(trace) == expected
    assert trace.labels == ["layer 0", "layer 1", "layer 2"]


def test_one_layer_shows_itself_by_using_every_expert(imported):
    assert stack_of(imported(json.dumps(CHOSEN[0].tolist()), experts=None)) == ROUTED[:1]


def test_an_axis_too_long_for_layers_has_the_tokens(imported):
    long = np.repeat(CHOSEN, 30, axis=1)
    assert stack_of(imported(npy(long))) == (30 * np.array(ROUTED)).tolist()


def test_steps_stay_apart(imported):
    files = {f"it_iter{step}_rank{r}.log": micro_batches(r) for step in (10, 9) for r in (0, 1)}
    trace = imported(files)
    assert trace.labels[2:4] == ["iter 9 layer 2", "iter 10 layer 0"]
    assert stack_of(trace) == COUNTED * 2


def test_splits_are_by_rank(imported):
    text = "[rank1]: input_splits=[7, 0]\n[rank0]: input_splits=[1, 9]\n"
    assert stack_of(imported(text, ports=None, experts=None)) == [[[10, 90], [70, 0]]]
    text = "src,dst,tokens\n1,0,7\n0,1,9\n"
    assert stack_of(imported(text)) == [[[0, 90], [70, 0]]]


def test_what_was_not_used_is_named(tetris, saved):
    path = saved(json_lines(record | {"gates": [0.5, 0.5]} for record in RECORDS))
    outcome = tetris("import", path, "--ports", 2, "--token-bytes", 10)
    assert json.loads(outcome.out)["matrices"] == ROUTED
    assert "layer, token, k" in outcome.err and "not used: 'gates'" in outcome.err


SLOTS = [[4, 0, 5, 1, 3, 2], [0, 1, 2, 3, 4, 5], [5, 3, 1, 0, 2, 4]]


@pytest.mark.parametrize(
    "content",
    [
        json.dumps({"physical_to_logical_map": SLOTS}),
        json.dumps(dict(enumerate(SLOTS))),
        str(np.array(SLOTS)),
        npy(SLOTS),
        table(SLOTS),
        "layer,expert,gpu\n"
        + table((n, e, at // 3) for n, row in enumerate(SLOTS) for at, e in enumerate(row)),
    ],
)
def test_a_map_for_each_layer(imported, saved, content):
    trace = imported(npy(BY_TOKEN), placement=saved(content, "map"))
    assert stack_of(trace) == routed(lambda layer, _, expert: SLOTS[layer].index(expert) // 3)


def test_copies_of_an_expert_share_its_tokens(imported, saved):
    placement = saved(json.dumps({"physical_to_logical_map": [[0, 1, 2, 3, 4, 5, 0, -1]]}), "map")
    trace = imported(npy(BY_TOKEN), placement=placement)
    assert stack_of(trace) == routed(lambda _, token, expert: expert // 4 if expert else token % 2)
    assert "copies" in trace.notes[-1]
    counts = "[[5, 1, 0, 0, 0, 2], [4, 0, 0, 0, 0, 0]]"
    assert stack_of(imported(counts, placement=placement)) == [[[40, 40], [20, 20]]]


def test_a_map_must_fit_the_layers(imported, saved):
    with pytest.raises(InputError, match="2 layers do not match the trace's 3"):
        imported(npy(BY_TOKEN), placement=saved(json.dumps(SLOTS[:2]), "map"))


ESFT = ROUTING["ESFT"][0]["expert_weights_0.txt"]
REFUSALS = {
    "layers first": (npy(CHOSEN), {}, "--axes token,layer,k or --axes layer,token,k"),
    "a short prompt": (npy(np.tile([0, 1], (32, 20, 1))), {}, "--axes layer,token,k"),
    "few experts seen": ("[[0, 1], [5, 2], [1, 5]]", {"experts": None}, "token,k or .*rank,expert"),
    "layers as senders": (table(np.tile(TOTALS, (4, 1))), {}, "rank,expert or .*layer,expert"),
    "one rank's file": (micro_batches(0), {}, "--axes rank,expert or --axes batch,expert"),
    "one rank's table": ({"rank0.csv": table(TOTALS[:2])}, {}, "all ranks' files"),
    "one rank's dump": (LISTED.drop(columns="rank").to_csv(), {}, "file for each rank"),
    "a rank missing": (COUNTING["micro-batches"][0], {"ports": 3}, "nothing from rank 2"),
    "a layer missing": (
        {"rank0": micro_batches(0), "rank1": micro_batches(1).rpartition("2:")[0]},
        {},
        "nothing from rank 1 for layer 2",
    ),
    "files with no role": (COUNTING["a table a rank"][0], {}, "--axes"),
    "ranks first": (COUNTING["ranks first"][0], {}, "--axes rank,layer,expert"),
    "flat": (ESFT, {}, "--top-k"),
    "the wrong k": (ESFT, {"top_k": 4}, "check --top-k"),
    "a k that divides": ("[0, 1, 0, 2, 3, 4, 5, 1]", {"top_k": 4}, "same expert twice"),
    "a cut-off line": (ESFT[:-7], {"top_k": 2}, "line 2: .* cut off"),
    "flat rows": (npy(CHOSEN.reshape(3, -1)), {"top_k": K}, "--axes batch,token,k or"),
    "a column of tokens": (
        table([[5, 2 + t // 3, t % 2] for t in range(9)]),
        {},
        "column 2 only rises",
    ),
    "the rank of a choice": ("token,rank,expert\n0,0,3\n0,1,4\n", {}, "--columns rank=k"),
    "blocks with no titles": ("\n".join(map(table, CHOSEN)), {}, "3 equal blocks"),
    "no shape": (ROUTING["SGLang's server"][0], {}, "--top-k"),
    "no layers": (ROUTING["SGLang's server"][0], {"top_k": 2}, "--layers"),
    "a pickle": (json.dumps({"routed_experts": encoded(npy([None]))}), {}, "pickled"),
    "an unknown label": (
        json_lines({"block": r["layer"], "topk_ids": r["topk_ids"]} for r in RECORDS),
        {},
        "line 2: .*--columns block=layer",
    ),
    "an unknown header": ("a,b,c\n1,2,3\n4,5,6\n", {}, "--columns"),
    "a record with no experts": (json_lines([*RECORDS, {"layer": 1}]), {}, "line 31"),
    "another model": (ROUTING["records"][0], {"experts": 8}, "experts as 6"),
    "bytes": ("src,dst,bytes\n0,1,5\n", {}, "holds bytes"),
    "senders given": (LISTED.to_csv(), {"even_senders": True}, "drop --even-senders"),
    "tokens of counts": (npy(COUNTS), {"tokens": 4}, "drop --tokens"),
    "k of an array": (npy(BY_TOKEN), {"top_k": 1}, "--top-k says 1"),
    "a unit of tokens": (npy(BY_TOKEN), {"unit": "kB"}, "drop --unit"),
    "passes": (npy(BY_TOKEN), {"passes": 1}, "drop --passes"),
    "columns of an array": (npy(BY_TOKEN), {"columns": "layer,expert"}, "--axes"),
    "too few axes": (npy(BY_TOKEN), {"axes": "token,k"}, "3 axes"),
    "an unknown axis": (npy(BY_TOKEN), {"axes": "a,token,k"}, "not 'a'"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_refused(imported, case):
    content, options, cause = REFUSALS[case]
    with pytest.raises(InputError, match=cause):
        imported(content, **options)


@pytest.mark.parametrize(
    "case", ["layers first", "layers as senders", "one rank's file", "flat rows"]
)
def test_each_reading_that_a_refusal_offers_can_be_had(imported, case):
    content, options, _ = REFUSALS[case]
    with pytest.raises(InputError) as caught:
        imported(content, **options)
    readings = []
    for axes in re.findall(r"--axes ([a-z,]+)", str(caught.value)):
        even = axes.endswith("expert") and "rank" not in axes
        readings.append(stack_of(imported(content, **options, axes=axes, even_senders=even)))
    assert len(readings) == 2 and readings[0] != readings[1]


@pytest.mark.parametrize("indent", [None, 1])
def test_a_long_routing_file_is_never_held_whole(saved, indent):
    times = 2000 if indent else 3000
    long = {n: ids.tolist() for n, ids in enumerate(np.repeat(CHOSEN, times, axis=1))}
    path = saved(json.dumps(long, indent=indent))
    tracemalloc.start()
    trace = import_trace(path, **MODEL).trace
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert stack_of(trace) == (times * np.array(ROUTED)).tolist()
    assert peak < 3 * 2**20  # as Python's lists it would take 5 MiB or more


def test_what_cannot_be_compact_has_a_limit(imported, monkeypatch):
    monkeypatch.setattr("tetris_scheduler.traffic.importing.files.MAX_LOOSE_BYTES", 1000)
    assert stack_of(imported(json.dumps(RECORDS))) == ROUTED
    with pytest.raises(InputError, match="a record on each line"):
        imported(json.dumps({"routes": RECORDS}))


@pytest.mark.parametrize(
    ("spoilt", "cause"),
    [("[1]", "2 entries"), ("[1, true]", "'True'"), ("[1, 0.5]", "neither"), ("[1,, 0]", "commas")],
)
def test_a_fault_deep_in_a_long_list_is_found(imported, spoilt, cause):
    rows = "[0, 1], " * 10_000
    with pytest.raises(InputError, match=cause):
        imported(f'{{"0": [{rows}{spoilt}, {rows}[2, 3]]}}')
