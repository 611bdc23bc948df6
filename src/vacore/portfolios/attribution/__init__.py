"""Why a block's liability moved between two dates. `docs/explain.md` describes each step."""
