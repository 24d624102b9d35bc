"""Damaged files give sound matrices or a one-line refusal, and never anything else."""

import base64
import gzip
import io
import json
import os
import random

import numpy as np
import pytest

from tetris_scheduler import InputError
from tetris_scheduler.traffic import import_trace, read_trace

ROUNDS = int(os.environ.get("TETRIS_FUZZ_ROUNDS", "200"))
STACK = np.arange(18).reshape(2, 3, 3) * 700
MOE = {"ports": 2, "token_bytes": 8}
RANK_LINE = (
    '{"layer_id": 1, "moe_layer_ordinal_in_pass": 0, "forward_pass_idx": 0, "source_ep_rank": %d, '
    '"dest_ep_ranks": [0, 1], "dest_token_counts": [5, 6], "ep_world_size": 2}\n'
)
TOKEN_LINE = '{"token_idx": %d, "layer": 0, "topk_ids": [%d, %d], "topk_weights": [0.5, 0.5]}\n'
PIECES = [
    *(bytes([byte]) for byte in b"[]{}(),;:|\t \n\r\"'#-.0e\0\xff"),
    *b"nan -inf null true ... 1e9999 1,234 1.5 -1 [] {} [[]] src dst Total 256 \xc2\xb2".split(),
    b"\n\n",
    b"9" * 20,
    b"\\ud800",
]


def binary(save, *arrays, **named):
    save(file := io.BytesIO(), *arrays, **named)
    return file.getvalue()


RESPONSE = base64.b64encode(binary(np.save, np.arange(4, dtype="u1").reshape(2, 1, 2))).decode()
SAMPLES = {
    "npy": (binary(np.save, STACK), None),
    "floats": (binary(np.save, np.asfortranarray(STACK / 3)), None),
    "npz": (binary(np.savez, demand=STACK, labels=["a", "b"]), None),
    "deflated": (binary(np.savez_compressed, a=STACK[0], b=STACK[1]), None),
    "gzip": (gzip.compress(b"0,1\n2,0\n", mtime=0), None),
    "csv": ('Title\n,a,b,Total\na,-,"1,500.5",9\nb,7,,7\nTotal,7,9,16\n', None),
    "pandas": (",0,1,2\n0,0,500,600\n1,700,0,800\n2,900,100,0\n", None),
    "stack": ("# a\n0 1,5\n2 0\n\n# b\n0 3\n4 0\n", None),
    "utf-16": ("0\t1500\r\n2500\t0\r\n".encode("utf-16"), None),
    "flows": ("layer;src;dst;size (MB)\n0;0;1;1,5\n1;1;0;2\n", None),
    "named flows": ("# src dst bytes\ngpu0 gpu1 5\ngpu1 gpu0 6\n", None),
    "print": (repr(STACK / 7), None),
    "json": (json.dumps({"unit": "kB", "labels": ["a", "b"], "matrices": STACK.tolist()}), None),
    "records": ('[{"src": 0, "dst": 1, "bytes": 5}, {"src": 1, "dst": 0, "bytes": 6}]', None),
    "columns": ('{"src": [0, 1], "dst": [1, 0], "bytes": [5, 6]}', None),
    "split": ('{"columns": [0, 1], "index": [0, 1], "data": [[0, 500], [600, 0]]}', None),
    "lines": ('{"label": "a", "matrix": [[0, 1], [2, 0]]}\n' * 2, None),
    "routing": ('{"0": [[0, 1], [2, 3]], "1": [[3, 1], [2, 0]]}', MOE),
    "routed": (binary(np.save, np.arange(12, dtype=np.int8).reshape(3, 2, 2)), MOE),
    "counts": ("[[1, 2, 3, 4], [5, 6, 7, 8]]", MOE),
    "table of counts": ("1 2 3 4\n5 6 7 8\n", MOE),
    "totals": ('{"logical_count": [[1.0, 2.0], [3.0, 4.0]]}', MOE | {"even_senders": True}),
    "tokens": (TOKEN_LINE % (0, 0, 1) + TOKEN_LINE % (1, 2, 3), MOE),
    "rows of tokens": ('layer,token,experts\n0,0,"[0, 1]"\n0,1,2 3\n', MOE),
    "rows of choices": ("layer,token,expert\n0,0,0\n0,0,1\n0,1,2\n0,1,3\n", MOE),
    "rows of counts": ("rank,layer,expert,count\n0,0,0,5\n1,0,1,6\n", MOE),
    "numbered": ("layer,e0,e1\n0,0,1\n0,2,3\n0,1,2\n", MOE),
    "response": (json.dumps({"choices": [{"routed_experts": RESPONSE}]}), MOE),
    "weights": ("0\t1\t2\t3\t\t0.5\t0.5\t0.5\t0.5\n", MOE | {"top_k": 2}),
    "told": ('{"0": [[[0, 1], [2, 3]]]}', MOE | {"axes": "step,layer,token,k"}),
    "prints": ("[rank1]: splits=[5, 0]\n[rank0]: splits=[0, 6]\n", MOE),
    "sections": (
        "# layer 0\n1,2,9,9 # rank 1\n3,4,9,9 # rank 0\n"
        "# layer 1\n5,6,9,9 # rank 0\n7,8,9,9 # rank 1\n",
        MOE,
    ),
    "words": ("token,layer,experts\n#,0,0 1\nall,0,2 3\n", MOE),
    "wide": (",rank0,rank1\nexpert_0,5,6\nexpert_1,7,8\n", MOE),
    "by column": ('{"layer": [0, 0], "experts": [[0, 1], [2, 3]]}', MOE),
    "both ways": ("rank 0 send=[0, 5] recv=[0, 6]\nrank 1 send=[6, 0] recv=[5, 0]\n", None),
    "flows in sections": ("# layer 0\nsrc,dst,size,unit\n0,1,5,kB\n# layer 1\n1,0,6,B\n", None),
    "htsim": ("Nodes 2\nConnections 2\n0->1 start 0 size 500\n1->0 start 0 size 60\n", None),
    "ns-3": ("2\n0 1 3 100 5000 2.0\n1 0 3 100 6000 2.1\n", None),
    "market": ("%%MatrixMarket matrix coordinate real symmetric\n2 2 1\n2 1 5.5\n", None),
    "units": ("src,dst,size\n0,1,5kB\n1,0,2 MiB\nTotal,1,2102152\n", None),
    "columns told": ("0 1 500 7\n1 0 600 8\n", {"columns": "src,dst,bytes,-"}),
    "coflows": ("4 2\n7 0 3 0 1 2 1 3:1.0\n9 15 1 2 2 0:2.0 1:0.5\n", {}),
    "ranks": (RANK_LINE % 0 + RANK_LINE % 1, MOE),
}


def damage(content, chance):
    data = bytearray(content)
    for _ in range(chance.choice([1, 1, 2, 4])):
        at = chance.randrange(len(data) + 1)
        span = slice(at, at + chance.choice([0, 1, 1, 2, 5, 12, len(data)]))
        other = chance.randrange(len(content))
        data[span] = chance.choice(
            [b"", chance.choice(PIECES), chance.randbytes(1), content[other : other + 9]]
        )
    return bytes(data)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("sample", SAMPLES)
def test_damaged_files(saved, sample):
    content, options = SAMPLES[sample]
    content = content.encode() if isinstance(content, str) else content

    def load(data):
        path = saved(data)
        return list(read_trace(path) if options is None else import_trace(path, **options).trace)

    assert load(content)
    chance, refused = random.Random(sample), 0
    for _ in range(ROUNDS):
        try:
            demands = load(data := damage(content, chance))
        except InputError as error:
            assert str(error).isprintable() and len(str(error)) < 500, data
            refused += 1
            continue
        assert demands, data
        for label, matrix in demands:
            assert label.encode().decode() == label and matrix.dtype == np.int64, data
            assert matrix.shape == (len(matrix),) * 2 and matrix.min() >= 0, data
    assert refused
