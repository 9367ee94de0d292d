SetFactory("OpenCASCADE");
Rectangle(1)={0,0,0,.5,1};
Rectangle(2)={.5,0,0,.5,1};
Mesh.MeshSizeMax=.2;
Physical Curve("hot")={4};
Physical Curve("cold")={6};
Physical Surface("a")={1};
Physical Surface("b")={2};
