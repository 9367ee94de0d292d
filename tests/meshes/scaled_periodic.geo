SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 1, 1};
Periodic Curve{2} = {4} Translate{1, 0, 0};
Mesh.MeshSizeMax = 0.25;
Mesh.ScalingFactor = 0.001;
