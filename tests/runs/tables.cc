#include <support/support.h>

#include <fmt/format.h>

#include <algorithm>

/// The suites named Full* take the rows that the others leave out. MeshLoopTables repeats the
/// coarser rows on the other engine.
namespace plume::test {
namespace {

const Keys kernels = "Engine=vectorized";
const Keys mesh_loop = "Engine=mesh loop";

double number(const CsvRow &row, const std::string &name) {
  return std::stod(row.at(name));
}

void expect_within(double share, double computed, const CsvRow &row, const std::string &name) {
  EXPECT_NEAR(computed / number(row, name), 1, share) << name << ' ' << testing::PrintToString(row);
}

Keys imex_block(const CsvRow &row) {
  return Keys("<ldg_imex/table_" + row.at("table") + "_example_" + row.at("example") + ".prm")
             .with("Degree", number(row, "degree"))
             .with("Order", number(row, "degree") + 1)
         << "Constants=nu=" + row.at("nu") + ", lambda=" + row.at("step_over_h");
}

void check_imex_table_1(int least_cells, int most_cells, const Keys &engine = kernels) {
  for (const CsvRow &row : read_csv(source_path("tests/reference/ldg_imex.csv"))) {
    const double cells = number(row, "cells_or_refinement");
    if (row.at("table") != "1" || cells < least_cells || cells > most_cells)
      continue;
    const Keys keys = imex_block(row).with("Study/Cells", cells) << engine;
    expect_within(cells >= 40   ? 0.05
                  : cells == 20 ? 0.08
                                : 0.2,
                  run(imex, keys).at("paper_error"), row, "printed_error");
    if (!row.at("independent_l2_uniform_mesh").empty())
      expect_within(row.at("example") == "1" ? 0.002 : 0.02,
                    run(imex, keys << "Perturbation=0").at("l2"), row,
                    "independent_l2_uniform_mesh");
  }
}

TEST(ImexTables, Table1) {
  check_imex_table_1(10, 40);
}

TEST(FullImexTables, Table1) {
  check_imex_table_1(80, 160);
}

/// The paper only draws its first mesh, so its orders are what can be matched.
void check_imex_table_2(const Keys &keys, double margin) {
  for (const CsvRow &row : read_csv(source_path("tests/reference/ldg_imex.csv")))
    if (row.at("table") == "2" && row.at("cells_or_refinement") == "1") {
      const bool printed_lower =
          row.at("example") == "2" && row.at("degree") == "2" && number(row, "nu") < 1e-4;
      EXPECT_NEAR(run(imex, imex_block(row) << keys).at("l2_order"),
                  printed_lower ? 2.8 : number(row, "degree") + 1, margin)
          << testing::PrintToString(row);
    }
}

TEST(ImexTables, Table2) {
  check_imex_table_2("Refinements=3,4", 0.15);
}

bool norm_rises(const Keys &keys) {
  try {
    run(imex, keys);
  } catch (const RunError &error) {
    // The history up to there must still show the rise.
    EXPECT_TRUE(mentions(error.what(), {"has blown up"}));
  }
  const std::vector<double> norms = column("history.csv", "l2_norm");
  // Once the wave has died, round-off is all that is left.
  return std::adjacent_find(norms.begin(), norms.end(), [](double before, double after) {
           return after > before + 1e-12;
         }) != norms.end();
}

Keys stability_case(const std::string &cells, const CsvRow &row) {
  return Keys("<ldg_imex/table_3_" + cells + ".prm")
             .with("Degree", number(row, "degree"))
             .with("Order", number(row, "time_order"))
         << "Constants=nu=" + row.at("nu");
}

void check_imex_table_3(bool slow_rows) {
  for (const CsvRow &row : read_csv(source_path("tests/reference/ldg_imex_stability.csv")))
    if ((number(row, "nu") < 0.5) == slow_rows) {
      const Keys rectangles = stability_case("rectangles", row);
      EXPECT_FALSE(
          norm_rises(rectangles.with("Step", 0.95 * number(row, "independent_fourier_bound"))))
          << testing::PrintToString(row);
      EXPECT_TRUE(norm_rises(rectangles.with("Step", 2 * number(row, "printed_rectangles"))))
          << testing::PrintToString(row);
      // On triangles the limit is in proportion to nu too: between the printed value less a third,
      // and three times it.
      const Keys triangles = stability_case("triangles", row);
      EXPECT_FALSE(norm_rises(triangles.with("Step", number(row, "printed_triangles") * 2 / 3)))
          << testing::PrintToString(row);
      EXPECT_TRUE(norm_rises(triangles.with("Step", 3 * number(row, "printed_triangles"))))
          << testing::PrintToString(row);
    }
}

TEST(ImexTables, Table3) {
  check_imex_table_3(false);
}

TEST(FullImexTables, Table3) {
  check_imex_table_3(true);
}

/// The least-squares slope of log error against log cells.
double fitted_order(const std::vector<Results> &runs, const std::string &norm) {
  const double middle = double(runs.size() - 1) / 2;
  double moment = 0;
  double spread = 0;
  for (std::size_t i = 0; i < runs.size(); ++i) {
    moment -= (double(i) - middle) * std::log2(runs[i].at(norm));
    spread += std::pow(double(i) - middle, 2);
  }
  return moment / spread;
}

void check_rk3_table(char table, int most_cells, const Keys &engine = kernels) {
  const bool uniform = table == '1' || table == '3';
  const double full_order = table < '3' ? 3 : 6;
  for (const std::string kind : {"exact", "rk", "reference"}) {
    std::vector<Results> runs;
    for (const CsvRow &row : read_csv(source_path("tests/reference/ldg_rk3.csv"))) {
      const double cells = number(row, "cells");
      if (row.at("table").back() != table || row.at("stage_boundary") != kind || cells > most_cells)
        continue;
      const Results &result = runs.emplace_back(
          run(rk3, Keys(fmt::format("<ldg_rk3/table_5_{}.prm | Stage boundary={}", table, kind))
                           .with("Study/Cells", cells)
                       << engine));
      const double share = !uniform       ? 0.3
                           : table == '1' ? (cells < 320 ? 1e-4 : 1e-3)
                           : cells < 320  ? 0.005
                                          : 0.03;
      if (uniform || kind != "exact")
        expect_within(share, result.at("paper_error"), row, "printed_l2");
      if (uniform)
        expect_within(share, result.at("linf"), row, "printed_linf");
    }
    ASSERT_GE(runs.size(), most_cells < 40 ? 1U : 3U);
    if (runs.size() < 3)
      continue;
    if (kind == "exact")
      EXPECT_LT(fitted_order(runs, "linf"), full_order - 0.4) << table;
    else
      EXPECT_NEAR(fitted_order(runs, "paper_error"), full_order, 0.15) << table << kind;
  }
}

TEST(Rk3Tables, Tables1And2) {
  check_rk3_table('1', 320);
  check_rk3_table('2', 320);
}

TEST(Rk3Tables, Tables3And4) {
  check_rk3_table('3', 40);
  check_rk3_table('4', 40);
}

TEST(FullRk3Tables, Table3To160) {
  check_rk3_table('3', 160);
}

TEST(FullRk3Tables, Table4To160) {
  check_rk3_table('4', 160);
}

TEST(FullRk3Tables, Table3To320) {
  check_rk3_table('3', 320);
}

TEST(FullRk3Tables, Table4To320) {
  check_rk3_table('4', 320);
}

void check_characteristic_tables(bool on_mesh_loop) {
  const std::vector<CsvRow> rows = read_csv(source_path("tests/reference/characteristic.csv"));
  auto row = rows.begin();
  for (int table = 1; table <= 13; ++table) {
    Keys keys = fmt::format("<characteristic/table_{:02}.prm", table);
    for (const std::string list : {"Study/Cells", "Study/Steps"})
      if (const std::string all = keys.parameters().get(find_key(list)); on_mesh_loop)
        keys = keys << mesh_loop << list + '=' + all.substr(0, all.find(','));
    for (const Results &result : study(table == 11 ? rk3 : characteristic, keys)) {
      ASSERT_EQ(number(*row, "table"), table);
      expect_within(0.01, result.at("l2"), *row, "independent_l2");
      expect_within(0.01, result.at("l1"), *row, "independent_l1");
      expect_within(0.05, result.at("linf"), *row, "independent_linf");
      if (table == 3 || table == 5 || table == 7 || table == 9) {
        expect_within(0.03, result.at("l2"), *row, "printed_l2");
        expect_within(0.03, result.at("l1"), *row, "printed_l1");
      }
      ++row;
    }
    while (on_mesh_loop && row != rows.end() && number(*row, "table") == table)
      ++row;
  }
  EXPECT_EQ(row, rows.end());
}

TEST(CharacteristicTables, AllThirteen) {
  check_characteristic_tables(false);
}

TEST(MeshLoopTables, Characteristic) {
  check_characteristic_tables(true);
}

TEST(MeshLoopTables, Rk3) {
  for (const char table : {'1', '2', '3', '4'})
    check_rk3_table(table, 10, mesh_loop);
}

TEST(MeshLoopTables, ImexTable1) {
  check_imex_table_1(10, 10, mesh_loop);
}

TEST(MeshLoopTables, ImexTable2) {
  check_imex_table_2(mesh_loop << "Refinements=1,2", 0.3);
}

TEST(MeshLoopTables, ImexTable3) {
  for (const CsvRow &row : read_csv(source_path("tests/reference/ldg_imex_stability.csv")))
    if (number(row, "nu") == 1 && number(row, "degree") == 1) {
      const Keys keys = stability_case("rectangles", row)
                        << mesh_loop << "Cells=20"; // the limit is the same on any mesh
      EXPECT_FALSE(norm_rises(keys.with("Step", 0.95 * number(row, "independent_fourier_bound"))));
      EXPECT_TRUE(norm_rises(keys.with("Step", 2 * number(row, "printed_rectangles"))));
    }
}

} // namespace
} // namespace plume::test
