#include <plume/base/formula/calculus.h>
#include <plume/study/fit.h>

namespace plume {

namespace keys {
const Key observations{
    "Fit/Observations", "",
    "For each result, a table with its column and the options of Problem/Data, or its value at the "
    "end, as in `sensor: measured.csv, T1; loss: 12.5`. A standard deviation is written `12.5 +- "
    "0.1`, or as the option `deviation`: a number, a percentage or a column."};
} // namespace keys

namespace {

std::optional<double> number_in(const Reader &reader, const std::string &text) {
  try {
    return reader.number(keys::observations, text).hi;
  } catch (const InputError &) {
    return {};
  }
}

/// A number or a percentage of the value.
std::optional<double> deviation_in(const Reader &reader, const std::string &text, double value) {
  const bool is_relative = !text.empty() && text.back() == '%';
  const std::optional<double> size =
      number_in(reader, text.substr(0, text.size() - (is_relative ? 1 : 0)));
  return size && is_relative ? *size / 100 * std::abs(value) : size;
}

/// One entry of the key: a table, or a value.
struct Series {
  Series(const Reader &reader, const Reader::Entry &entry) : name(entry.names[0]) {
    const std::string text = replaced(replaced(entry.value, "+/-", "+-"), "\u00b1", "+-");
    const std::size_t sign = std::min(text.find("+-"), text.size());
    if (const std::optional<double> value = number_in(reader, text.substr(0, sign))) {
      data.columns = {{NAN}, {*value}};
      deviation = sign < text.size() ? std::optional(trimmed(text.substr(sign + 2))) : std::nullopt;
      return;
    }
    request = request_of(reader, keys::observations, entry);
    // A row without a value is left out.
    request->options.gaps = TableOptions::Gaps::linear;
    request->wants_rows = true;
    std::vector<std::string> &wanted = request->wanted;
    for (auto piece = wanted.begin(); piece != wanted.end() && !deviation; ++piece)
      if (const std::size_t equals = piece->find('=');
          folded(piece->substr(0, equals)) == "deviation" && equals < piece->size()) {
        deviation = trimmed(piece->substr(equals + 1));
        wanted.erase(piece);
        break;
      }
    const bool has_column = deviation && !deviation_in(reader, *deviation, 1);
    if (has_column && wanted.empty())
      wanted = {name};
    if (has_column)
      wanted.push_back(*deviation);
    read(reader);
    if (data.columns.size() != (has_column ? 3U : 2U))
      reader.fail(keys::observations, request->path + " is not one series in time");
  }

  void read(const Reader &reader) {
    data = reader.naming(keys::observations, [&] { return read_data(*request); });
  }

  std::string name;
  std::optional<DataRequest> request;
  std::optional<std::string> deviation;
  DataSet data;
};

/// Dates count from the zero of Problem/Data, or else from the earliest of all tables.
void share_zero(const Reader &reader, std::vector<Series> &tables) {
  std::optional<Date> zero;
  const auto include = [&](const std::optional<Date> &own) {
    zero = own && (!zero || *own - *zero < 0) ? own : zero;
  };
  for (const auto &data : reader.supplied.files)
    include(data.second.zero);
  for (const Series &series : zero ? std::vector<Series>() : tables)
    include(series.data.zero);
  for (Series &series : tables)
    if (series.data.zero) {
      series.request->zero = zero;
      series.read(reader);
    }
}

/// What a result is, apart from its places and from any offset: its slope by each kind of part.
std::set<std::tuple<int, int, Expression, Expression>> kind_of(const ResultGraph &graph, int node) {
  using Kind = ResultNode::Kind;
  const ResultNode &whole = graph.nodes[node];
  if (whole.kind != Kind::formula)
    return {{-1, node, 0., 0.}};
  std::set<std::tuple<int, int, Expression, Expression>> kinds;
  for (const int n : graph.named_by({whole.formula})) {
    const ResultNode &part = graph.nodes[n];
    Expression slope = variation(whole.formula, no_constant);
    for (const ResultNode &other : graph.nodes)
      slope = substitute(slope, {{symbol_of(other.symbol->change), &other == &part ? 1. : 0.},
                                 {symbol_of(other.symbol), Variable::u}});
    const bool is_like_value = part.kind > Kind::flux && part.kind != Kind::integral;
    kinds.emplace(static_cast<int>(is_like_value ? Kind::value : part.kind), part.species,
                  part.is_event() && part.kind != Kind::peak ? 0. : part.formula,
                  call(Op::abs, slope));
  }
  return kinds;
}

} // namespace

Observations::Observations(const Settings &settings) {
  const Reader &reader = settings.reader;
  const Key &key = keys::observations;
  std::vector<Series> tables;
  for (const Reader::Entry &entry : reader.entries(key)) {
    // A list of names is the name of no result.
    result_named(settings, key, joined(entry.names));
    tables.emplace_back(reader, entry);
  }
  share_zero(reader, tables);
  for (const auto &[name, request, deviation, data] : tables) {
    if (deviation.has_value() != tables[0].deviation.has_value())
      reader.fail(key, "of {} and {}, only one has a deviation. Give one for all, or for none",
                  tables[0].name, name);
    ranges::push_back(files, data.files);
    ranges::push_back(warnings, data.remarks.warnings);
    const std::size_t column = result_named(settings, key, name);
    const std::size_t n_before = all.size();
    for (std::size_t r = 0; r < data.columns[0].size(); ++r) {
      const double time = data.columns[0][r];
      const double value = data.columns[1][r];
      if (std::isnan(value) || (request && std::isnan(time)))
        continue;
      if (request && (settings.is_steady || time < settings.start.hi || time > settings.end.hi))
        reader.fail(key, "{} has a row at t = {:g}, outside the run, which {}", data.files[0], time,
                    settings.is_steady ? "is steady"
                                       : fmt::format("lasts from {:g} to {:g}", settings.start.hi,
                                                     settings.end.hi));
      const double size = !deviation ? 0
                          : data.columns.size() > 2
                              ? data.columns[2][r]
                              : deviation_in(reader, *deviation, value).value_or(NAN);
      if (deviation && !(size > 0))
        reader.fail(key,
                    "the deviation \"{}\" of {} is not a positive number where the value is {:g}",
                    *deviation, name, value);
      all.push_back({column, request ? std::optional(time) : std::nullopt, value, size});
    }
    if (all.size() == n_before)
      reader.fail(key, "{} has no value for {}", data.files[0], name);
  }
}

std::vector<double> Observations::spreads(const Settings &settings,
                                          const ResultSeries &first) const {
  const ResultGraph &graph = settings.results;
  std::map<decltype(kind_of(graph, 0)), std::array<Interval, 2>> by_kind;
  std::map<std::size_t, std::array<Interval, 2> *> by_column;
  for (const Observation &one : all) {
    const Interval own{one.value, one.value};
    const auto [known, is_new] = by_column.try_emplace(one.column);
    if (is_new)
      known->second =
          &by_kind.try_emplace(kind_of(graph, graph.columns[one.column]), std::array{own, own})
               .first->second;
    auto &[observed, with_run] = *known->second;
    observed = hull(observed, own);
    for (std::size_t r = settings.is_steady ? 1 : 0; r < first.rows.size() && is_new; ++r)
      with_run = hull(with_run, {first.rows[r][one.column], first.rows[r][one.column]});
  }
  std::vector<double> sizes;
  for (const Observation &one : all) {
    const auto &[observed, with_run] = *by_column.at(one.column);
    // The least leaves room for round-off.
    const double size = std::max(observed.width() > 0 ? observed.width() : with_run.width(),
                                 1e-7 * observed.magnitude());
    sizes.push_back(size > 0 ? size : 1);
  }
  return sizes;
}

} // namespace plume
