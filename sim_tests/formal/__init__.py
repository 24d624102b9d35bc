"""Proofs of the core's rules. docs/verification.md says what they show.

They go in steps, and a step may assume what earlier ones have proved:

1. The core: no change under a grant, no grant to nowhere, and none before settling. Also that no
   lane overflows or gets a done that it does not expect, and that no claim is for an unused lane.
   It assumes nothing.
2. One element, with either lane or both: facts about the counts of what is in its queues. It
   assumes the last three results of step 1.
3. The core: the three rules about commands, paths and receivers. It assumes steps 1 and 2.
4. The core: the fabric's share of progress. It assumes steps 1 to 3.
5. The core without its fabric: each port's jobs are in order and none is left behind, and the two
   rules about triggers. It assumes `no_job_is_lost`.
6. The same: barriers, and the oldest circuit's grant. It assumes step 5.

Each bug in `bugs` must give a run from power-up that breaks its rule, with no lemma involved.
"""
