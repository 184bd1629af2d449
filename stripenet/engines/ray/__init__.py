"""The two engines that run on Ray.

Read `actor_engine.py` first: it deploys the nodes as actors, with the parts in `actors/`. `job_engine.py` instead gives
whole drops to parallel tasks. `cluster/` starts or joins the Ray that both run on.
"""
