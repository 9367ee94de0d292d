#include <support/support.h>

#include <plume/base/formula/program.h>
#include <plume/io/data/data_set.h>
#include <plume/io/output/file.h>

#include <fmt/format.h>

#include <cmath>

/// Tables and fields in formulas. table_files.cc and tests/commands/test_fields.py have the files
/// of other programs.
namespace plume::test {
namespace {

TEST(Data, TablesAsPeopleSaveThem) {
  using namespace std::string_literals;
  std::string wide = "\xff\xfe";
  for (const char c : "t\tload\r\n0\t1.5\r\n3600\t2.5\r\n7200\t1234.5\r\n"s)
    wide += {c, '\0'};
  for (
      const std::string &text :
      {"t,load\n0,1.5\n3600,2.5\n7200,1234.5\n"s, wide,
       "\xef\xbb\xbfGauge 12; north bank\r\n\r\nTime [s];Load (m\xb3/s)\r\n7200;1.234,5\r\n;\r\n0;1,5\r\n3600;2,5\r\n"s,
       "sep=,\n\"TIME\",\"load\",\n\"0\",\"1,5\",\n\"3600\",\"2,5\",\n\"7200\",\"1234,5\",\n"s,
       "# t (s)  load (kg/s)\n  0   1.5\n# checked\n  3.6e3   2.5\n  7.2D3 1234.5"s,
       "0 1,5\n3600 2,5\n7200 1234,5\n"s, "0,1.5\n3600,2.5\n3600,2.5\n7200,1234.5\n"s,
       "Lat,52.1,Lon,13.4\ntime,T,load,status\n,C,kg/s,\n2024-03-01T01:00:00Z,9,1234.5,ok\n2024-02-29T23:00Z,8,1.5,\n2024-03-01T01:00+01:00,7,2.5,ok\n"s,
       "Date|Time|load\n2024-12-31|23:00|1.5\n2025-01-01|00:00|2.5\n2025-01-01|01:00|1234.5\n"s,
       "When,Flow\n2024-01-01 00:00:00,1.5\n2024-01-01 01:00:00,2.5\n2024-01-01 02:00:00,1234.5\n"s}) {
    const Expression load = read_data({saved(text), "load", {}, 2, 1}).components.at(0);
    EXPECT_EQ(value_at(load, -5.), 1.5) << text;
    EXPECT_EQ(value_at(load, 1800.), 2) << text;
    EXPECT_EQ(value_at(load, 1e4), 1234.5) << text;
  }
}

TEST(Data, ABadTableIsRefusedWithItsLine) {
  for (const auto &[text, cause] : std::vector<std::pair<std::string, std::string>>{
           {"t,load\n0,1\n1,\n2,3\n", "table.csv:3: the column load has a gap"},
           {"t,load\n0,NaN\n1,2\n", "table.csv:2: \"NaN\""},
           {"t,load\n0,1\n\n1,#N/A\n", "table.csv:4: \"#N/A\""},
           {"t,load\n0,1\n1,2,5\n2,3\n", "table.csv:3: the table has 2 columns"},
           {"t,load,other\n0,1,1\n1,2\n", "table.csv:3: the table has 3 columns"},
           {"t,load\n01/02/2024,1\n02/02/2024,2\n",
            "table.csv:2: \"01/02/2024\" in the column t is an ambiguous"},
           {"t,load\n2023-02-28,1\n2023-02-29,2\n", "table.csv:3"},
           {"t,load\n2024-02-01T00:00Z,1\n2024-02-02T00:00,2\n",
            "table.csv:3: this date is ambiguous"},
           {"t;load\n0;1,5\n1;1.234\n", "table.csv:3: the column load mixes"},
           {"t,load\n0,1\n0,2\n", "table.csv:3: line 2 gives another value"},
           {"x,y,load\n0,0,1\n1,0,1\n0,1,1\n", "none for x = 1, y = 1"},
           {"t,p,q\n0,1,2\n", "no column \"load\""},
           {"x,z,load\n0,0,1\n0,1,2\n", "varies with z"},
           {"", "no line with two numbers"}})
    EXPECT_TRUE(mentions(refusal(imex, "Initial value=0 | Source=load | Data=load: " + saved(text)),
                         {"Problem/Data", cause}));
  EXPECT_TRUE(mentions(refusal(imex, "Initial value=0 | Data=load: nowhere.csv"),
                       {"cannot open", "nowhere.csv"}));
}

TEST(Data, StepsHeedASpikeAndEachCorner) {
  std::string text = "t,load\n";
  for (int hour = 0; hour <= 100; ++hour)
    text += std::to_string(3600 * hour) + (hour % 2 == 0 ? ",1\n" : ",1.02\n");
  text += "180010,1\n180011,5001\n180012,1\n";
  // The zigzag, the spike, and what the rows around that take from the zigzag.
  const double total = 1.01 * 360000 + 5000 - 0.02 * 12 / 2;
  const Keys keys =
      "Dimension=1 | Cells=4 | Diffusivity=1e-6 | Initial value=0 | End=360000 | Data=load: " +
      saved(text);
  for (const Application application : all_applications)
    for (const char *use : {"Source=load | Neumann=all: 0", "Neumann=left: load; right: 0",
                            "Point sources=0.3: load | Neumann=all: 0"}) {
      const Results result = run(application, keys << use);
      EXPECT_NEAR(result.at("mass") / total, 1, application == characteristic ? 1e-3 : 1e-9)
          << int(application) << use;
    }
  EXPECT_TRUE(mentions(messages(imex, keys << "Source=load | Neumann=all: 0 | Step=3600"),
                       {"strides over"}));
  EXPECT_TRUE(mentions(messages(imex, keys << "Source=load | Neumann=all: 0 | End=4e5"),
                       {"load spans only", "nearest value"}));
}

TEST(Data, AFineSmoothSeriesCostsFewSteps) {
  std::string text = "t,inlet\n";
  for (int i = 0; i <= 20000; ++i)
    text += to_text(i / 2e4) + ',' + to_text(std::sin(-2 * M_PI * i / 2e4)) + '\n';
  for (const Application application : all_applications) {
    const Results result = run(application, "Dimension=1 | Velocity=1 | Exact solution=sin(2*pi*(x "
                                            "- t)) | Dirichlet=all: inlet | Data=inlet: " +
                                                saved(text));
    EXPECT_LT(result.at("l2"), 1e-3) << int(application);
    EXPECT_LT(result.at("steps"), 1000);
  }
}

TEST(Data, AGridFinerThanTheMeshPutsInItsMass) {
  std::string text = "y;x;rate\n";
  for (int i = 0; i < 101 * 101; ++i)
    text += std::to_string(i % 101) + ';' + std::to_string(i / 101) +
            (i == 37 * 101 + 61 ? ";7\n" : ";0\n");
  const Keys keys = "Cells=4 | Upper corner=100 | Data=rate: " + saved(text);
  for (const char *use : {"Initial value=rate", "Initial value=0 | Source=rate"})
    EXPECT_NEAR(run(imex, keys << use).at("mass"), 7, 0.035) << use;
  EXPECT_TRUE(mentions(messages(imex, keys << "Initial value=rate | Upper corner=200"),
                       {"reaches beyond the data rate"}));
}

TEST(Data, OneRunStartsAnotherOnAnotherMesh) {
  const std::string first = scratch_path("first");
  for (const int dim : {1, 2, 3})
    for (const char *cells : {"Element=Q", "Cell type=simplex"}) {
      const std::string exact = "Exact solution=(1 + t)*(x^3" +
                                std::string(dim > 1 ? " - x*y^2" : "") +
                                (dim > 2 ? " + x*y*z)" : ")");
      const Keys keys = Keys(exact).with("Dimension", dim) << "Degree=3 | Source=manufactured";
      run(imex,
          keys << cells << "Cells=2 | Perturbation=0.2 | Output/Interval=0.5 | Directory=" + first);
      EXPECT_LT(run(imex, keys << "Cells=3 | Start=1 | End=1.1 | Initial value=old | Data=old: " +
                                      first + "/solution-0002.vtu")
                    .at("linf"),
                1e-8)
          << dim << cells;
      EXPECT_LT(run(imex, keys << "Cells=3 | Start=0.7 | End=0.7 | Initial value=old | Data=old: " +
                                      first + "/solution.pvd, u")
                    .at("linf"),
                1e-8)
          << dim << cells;
      EXPECT_LT(run(imex, keys << "End=0 | File=" + first + "/solution-0000.vtu").at("linf"),
                1e-10);
    }
}

TEST(Data, AnIncompressibleVelocityKeepsAConstant) {
  std::string text = "t,x,y,wind_x,wind_y\n";
  for (int i = 0; i < 2 * 36; ++i) {
    const int time = i / 36;
    const int row = i / 6 % 6;
    text += to_text(time * 0.2) + ',' + to_text(i % 6 / 2.5 - 1) + ',' + to_text(row / 2.5 - 1) +
            ',' + to_text(1 + std::sin(i) / 20) + ',' + to_text(row * (i % 6) / 100.) + '\n';
  }
  const Keys keys =
      "Initial value=3 | Dirichlet=all: 3 | Diffusivity=1e-3 | End=0.1 | Data=wind: " + saved(text);
  for (const char *mesh :
       {"Cells=5 | Velocity=wind",
        "Cells=4 | Periodic=x | Refine where=x < 0.4 | Local refinements=1 | Velocity=wind",
        "Cells=4 | Cell type=simplex | Symmetry=axial | Velocity=x*wind_y; wind_x",
        "@disc_quads_0.5 | Velocity=wind | Engine=mesh loop | End=0.01",
        "Cells=4 | Incompressible=true | Velocity=cos(t)*x*y; 1 + y^2",
        "Dimension=3 | Cells=2 | Incompressible=true | Data= | Velocity=x; 1; y*z"})
    for (const Application application : {rk3, imex}) {
      const Results result = run(application, keys << mesh);
      EXPECT_NEAR(result.at("min"), 3, 1e-9) << mesh;
      EXPECT_NEAR(result.at("max"), 3, 1e-9) << mesh;
      EXPECT_LT(mass_imbalance(), 1e-12);
    }
  EXPECT_LT(run(imex, keys << "Velocity=wind | Incompressible=false").at("min"), 2.99);
  EXPECT_TRUE(mentions(messages(imex, keys << "Velocity=wind"), {"has changed the velocity by"}));
  EXPECT_TRUE(
      mentions(messages(characteristic, keys << "Velocity=wind | Cells=4"), {"false source"}));
  EXPECT_TRUE(mentions(refusal(imex, keys << "Velocity=sin(x*t); 0 | Incompressible=true"),
                       {"Incompressible", "products"}));
  // A flow without divergence keeps its order.
  EXPECT_GT(run(imex, "Incompressible=true | Study/Cells=8,16 | Velocity=sin(3*x)*cos(y); "
                      "-3*cos(3*x)*sin(y) | Diffusivity=0.1 | Steady=true | "
                      "Exact solution=sin(2*x + y) | Source=manufactured | Dirichlet=all: exact")
                .at("l2_order"),
            2.7);
}

TEST(Data, ASweepKeepsEachRunsResults) {
  const Keys keys = "Dimension=1 | Cells=2 | Constants=k=9, rate=2*k, start=5 | Initial "
                    "value=start | Source=-rate*u | End=span | Probes=0.5";
  const std::vector<Results> rows =
      study(imex, keys << "Study/Constants=k = 0.25, 1/2; span = 1, 2");
  ASSERT_EQ(rows.size(), 2U);
  EXPECT_EQ(column("study.csv", "k"), (std::vector{0.25, 0.5}));
  EXPECT_NEAR(column("study.csv", "probe_0")[0], 5 * std::exp(-0.5), 1e-3);
  EXPECT_NEAR(column("study.csv", "mass")[1], 5 * std::exp(-2), 1e-3);
  EXPECT_TRUE(mentions(refusal(imex, keys << "End=1 | Study/Constants=kk = 1, 2"),
                       {"Study/Constants", "kk"}));
  EXPECT_TRUE(
      mentions(refusal(imex, keys << "Study/Constants=span = 1, 2; k = 1"), {"equal length"}));
}

/// A flow that spreads from r = 1 to 3 in a wedge, as a finite volume code saves it: on one layer
/// of hexahedra, with a velocity of 1 / r in each, to four digits.
std::string saved_wedge() {
  constexpr int n_along = 40;
  constexpr int n_across = 24;
  constexpr int n_in_layer = (n_along + 1) * (n_across + 1);
  std::string points, nodes, offsets, types, velocities;
  for (int p = 0; p < 2 * n_in_layer; ++p) {
    const int layer = p / n_in_layer;
    const int row = p % n_in_layer / (n_along + 1);
    const double r = 1 + 2. * (p % (n_along + 1)) / n_along;
    const double angle = 0.3 * row / n_across;
    points += fmt::format("{} {} {} ", r * std::cos(angle), r * std::sin(angle), 0.1 * layer);
  }
  for (int cell = 0; cell < n_along * n_across; ++cell) {
    const int row = cell / n_along;
    for (const int layer : {0, n_in_layer})
      for (const int corner : {0, 1, n_along + 2, n_along + 1})
        nodes += std::to_string(cell + row + layer + corner) + ' ';
    offsets += std::to_string(8 * cell + 8) + ' ';
    types += "12 ";
    const double r = 1 + 2 * (cell % n_along + 0.5) / n_along;
    const double angle = 0.3 * (row + 0.5) / n_across;
    velocities += fmt::format("{:.4} {:.4} 0 ", std::cos(angle) / r, std::sin(angle) / r);
  }
  const auto array = [](const char *name, int width, const std::string &values) {
    return fmt::format(
        R"(<DataArray Name="{}" NumberOfComponents="{}" format="ascii">{}</DataArray>)", name,
        width, values);
  };
  return saved(fmt::format(R"(<VTKFile type="UnstructuredGrid"><UnstructuredGrid>
<Piece NumberOfPoints="{}" NumberOfCells="{}"><Points>{}</Points><Cells>{}{}{}</Cells>
<CellData>{}</CellData></Piece></UnstructuredGrid></VTKFile>)",
                           2 * n_in_layer, n_along * n_across, array("", 3, points),
                           array("connectivity", 1, nodes), array("offsets", 1, offsets),
                           array("types", 1, types), array("U", 3, velocities)),
               "wedge.vtu");
}

TEST(SavedFlow, CarriesADecayingTracer) {
  // With u_r / r = -u / 4, u = exp((1 - r^2) / 8). The inlet's cells have the speed of r = 1.025.
  const std::string file = saved_wedge();
  for (const int dim : {2, 3}) {
    const Keys keys =
        Keys("File=" + file + " | Data=flow: " + file + ", U").with("Dimension", dim)
        << "Velocity=flow | Source=-u/4 | Named boundaries=inlet: x^2 + y^2 < 1.01 | Degree=1 | "
           "Dirichlet=inlet: 1 | Neumann=all: 0 | Initial value=0 | End=8 | Probes=2, 0.2" +
               std::string(dim == 3 ? ", 0.05" : "");
    EXPECT_NEAR(run(imex, keys).at("probe_0"), std::exp((1 - 4.04) / 8), 0.01) << dim;
  }
}

} // namespace
} // namespace plume::test
