"""The paper's method: CG, HDG, Nitsche's coupling, the post-process and the boundary terms."""
