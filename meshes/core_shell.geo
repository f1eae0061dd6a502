// A quarter of the unit disc: a core of radius 0.8 (group 1) and a shell (group 2).
// The .vtu beside this file holds its triangles, with the physical groups as mat_id.
Point(1) = {0, 0, 0, 0.08};
Point(2) = {0.8, 0, 0, 0.03}; Point(3) = {0, 0.8, 0, 0.03};
Point(4) = {1, 0, 0, 0.03}; Point(5) = {0, 1, 0, 0.03};
Line(1) = {1, 2}; Circle(2) = {2, 1, 3}; Line(3) = {3, 1};
Line(4) = {2, 4}; Circle(5) = {4, 1, 5}; Line(6) = {5, 3};
Curve Loop(1) = {1, 2, 3}; Plane Surface(1) = {1};
Curve Loop(2) = {4, 5, 6, -2}; Plane Surface(2) = {2};
Physical Surface(1) = {1};
Physical Surface(2) = {2};
