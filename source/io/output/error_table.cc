#include <plume/io/output/error_table.h>

#include <plume/base/numbers.h>
#include <plume/base/text.h>

namespace plume {
namespace {

constexpr std::array norms{"l1",     "l2",   "linf",     "h1",    "paper_error",
                           "energy", "l2_q", "downwind", "means", "siac"};

/// The columns of each norm that the row has, and of its order. The l2 of a species q_a, which has
/// an l1 too, is not the l2_q of a.
std::vector<std::pair<std::string, std::string>>
norms_in(const ErrorTable::Row &row, const std::vector<std::string> &suffixes) {
  std::vector<std::pair<std::string, std::string>> columns;
  for (const std::string &suffix : suffixes)
    for (const char *norm : norms)
      if (row.count(norm + suffix) != 0 &&
          (std::string(norm) != "l2_q" || row.count("l1_q" + suffix) == 0))
        columns.emplace_back(norm + suffix, norm + ("_order" + suffix));
  return columns;
}

} // namespace

void ErrorTable::add_orders(std::vector<Row> &rows, const std::vector<std::string> &suffixes,
                            int dim) {
  if (rows.size() < 2)
    return;
  Row &row = rows.back();
  const Row &before = rows[rows.size() - 2];
  const double refinement = row.at("cells") != before.at("cells")
                                ? std::log(row.at("cells") / before.at("cells")) / dim
                                : std::log(before.at("step") / row.at("step"));
  for (const auto &[norm, of_order] : norms_in(row, suffixes))
    if (const double order = std::log(before.at(norm) / row.at(norm)) / refinement;
        std::isfinite(order))
      row[of_order] = order;
}

std::string ErrorTable::csv() const {
  std::vector<std::string> columns{"cells", "dofs", "h", "step"};
  for (const std::string &suffix : suffixes) {
    // The four norms that every run has stand before their orders.
    const auto own = norms_in(rows[0], {suffix});
    const std::size_t n_first = std::min<std::size_t>(4, own.size());
    for (std::size_t i = 0; i < 2 * n_first; ++i)
      columns.push_back(i < n_first ? own[i].first : own[i - n_first].second);
    for (std::size_t i = n_first; i < own.size(); ++i)
      columns.insert(columns.end(), {own[i].first, own[i].second});
  }
  std::string result = joined(columns, ",") + '\n';
  for (const Row &row : rows) {
    std::vector<std::string> fields(columns.size());
    for (std::size_t c = 0; c < columns.size(); ++c)
      if (row.count(columns[c]) != 0)
        fields[c] = to_text(row.at(columns[c]));
    result += joined(fields, ",") + '\n';
  }
  return result;
}

std::vector<std::vector<std::string>> ErrorTable::rounded() const {
  std::vector<std::vector<std::string>> lines{{"cells", "dofs", "h", "step"}};
  for (const Row &row : rows)
    lines.push_back({fmt::format("{:.0f}", row.at("cells")), fmt::format("{:.0f}", row.at("dofs")),
                     fmt::format("{:.2e}", row.at("h")), fmt::format("{:.2e}", row.at("step"))});
  for (const auto &[norm, of_order] : norms_in(rows[0], suffixes)) {
    lines[0].insert(lines[0].end(), {norm, "order"});
    for (std::size_t r = 0; r < rows.size(); ++r) {
      const auto order = rows[r].find(of_order);
      lines[r + 1].insert(lines[r + 1].end(),
                          {fmt::format("{:.4e}", rows[r].at(norm)),
                           order == rows[r].end() ? "-" : fmt::format("{:.2f}", order->second)});
    }
  }
  return lines;
}

std::string ErrorTable::text() const {
  auto lines = rounded();
  for (std::size_t c = 0; c < lines[0].size(); ++c) {
    std::size_t width = 0;
    for (const auto &line : lines)
      width = std::max(width, line[c].size());
    for (auto &line : lines)
      line[c].insert(0, width - line[c].size(), ' ');
  }
  std::string result;
  for (const auto &line : lines)
    result += joined(line, "  ") + '\n';
  return result;
}

std::string ErrorTable::markdown() const {
  auto lines = rounded();
  lines.insert(lines.begin() + 1, std::vector<std::string>(lines[0].size(), "--:"));
  std::string result;
  for (const auto &line : lines)
    result += "| " + joined(line, " | ") + " |\n";
  return result;
}

std::string ErrorTable::latex() const {
  auto lines = rounded();
  const std::map<std::string, std::string> headings{{"h", "$h$"},
                                                    {"l1", "$L^1$"},
                                                    {"l2", "$L^2$"},
                                                    {"linf", "$L^\\infty$"},
                                                    {"h1", "$H^1$"},
                                                    {"paper_error", "paper's error"},
                                                    {"l2_q", "$L^2$ of $q$"},
                                                    {"siac", "SIAC"}};
  for (std::string &heading : lines[0])
    heading = headings.count(heading) != 0 ? headings.at(heading) : replaced(heading, "_", "\\_");
  std::string result = "\\begin{tabular}{" + std::string(lines[0].size(), 'r') + "}\n\\hline\n";
  for (std::size_t l = 0; l < lines.size(); ++l)
    result += joined(lines[l], " & ") + " \\\\\n" + (l == 0 ? "\\hline\n" : "");
  return result + "\\hline\n\\end{tabular}\n";
}

} // namespace plume
