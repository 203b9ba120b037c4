"""The paper's method: its formulation, the NLP, the master problem and OA/ER."""
