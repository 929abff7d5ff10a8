-- Only PostgreSQL's planner needs to be told of the new columns.
INSERT INTO enact_compatibility VALUES (12, 5);
