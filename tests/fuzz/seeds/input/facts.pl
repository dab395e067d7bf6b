% Comments, quotes, a directive, and facts before what they refer to.
:- dynamic node/2.
dataReqs(f, 0.008, 3, 5, 50, 1.0e1). /* early */ antiAffinity(f, [g, 'h']).
link(p, 'Q''s\x41\', 1, 100, 0.99). candidate(c, p, "Q'sA", [p, 'Q\'sA']).
node(p, 1). node('Q\'sA', 0.5). flow(f, p, 'Q\'sA'). reliabilityReqs(f, 0.9, 2).
