#include <plume/study/fit.h>

#include <fmt/format.h>

namespace plume {

namespace keys {
const Key observations{
    "Fit/Observations", "",
    "For each result, a table with its column and the options of Problem/Data, or "
    "its value at the end, as in `sensor: measured.csv, T1; loss: 12.5`."};
} // namespace keys

namespace {

std::optional<double> number_in(const Reader &reader, const std::string &text) {
  try {
    return reader.number(keys::observations, text).hi;
  } catch (const InputError &) {
    return {};
  }
}

DataSet read_series(const Reader &reader, const Reader::Entry &entry) {
  DataRequest request = request_of(reader, keys::observations, entry);
  // A row without a value is left out.
  request.options.gaps = TableOptions::Gaps::linear;
  for (const auto &data : reader.supplied.files)
    if (const auto &zero = data.second.zero; zero && (!request.zero || *zero - *request.zero < 0))
      request.zero = zero;
  return reader.naming(keys::observations, [&] {
    DataSet series = read_data(request);
    if (series.row_times.empty() || series.components.size() != 1 || series.covers)
      throw InputError(request.path + " is not one series in time");
    return series;
  });
}

} // namespace

Observations::Observations(const Settings &settings) {
  // Sensors of one kind differ by less.
  constexpr double most_ratio = 30;
  const Reader &reader = settings.reader;
  const std::vector<std::string> &results = settings.output.results;
  std::vector<double> sizes;
  for (const Reader::Entry &entry : reader.entries(keys::observations)) {
    const auto found = std::find(results.begin(), results.end(), entry.names[0]);
    if (found == results.end() || entry.names.size() > 1)
      reader.fail(keys::observations,
                  fmt::format("\"{}\" is not among Output/Results, which are: {}",
                              joined(entry.names), results.empty() ? "none" : joined(results)));
    const auto column = static_cast<std::size_t>(found - results.begin());
    const std::size_t first = all.size();
    if (const std::optional<double> value = number_in(reader, entry.value)) {
      all.push_back({column, {}, *value});
    } else {
      const DataSet series = read_series(reader, entry);
      files.insert(files.end(), series.files.begin(), series.files.end());
      for (const double time : series.row_times) {
        if (settings.is_steady || time < settings.start.hi || time > settings.end.hi)
          reader.fail(keys::observations,
                      fmt::format("{} has a row at t = {:g}, outside the run, which {}",
                                  series.files[0], time,
                                  settings.is_steady
                                      ? "is steady"
                                      : fmt::format("lasts from {:g} to {:g}", settings.start.hi,
                                                    settings.end.hi)));
        all.push_back({column, time, value_at(series.components[0], time)});
      }
    }
    double size = 0;
    for (std::size_t k = first; k < all.size(); ++k)
      size = std::max(size, std::abs(all[k].value));
    sizes.resize(all.size(), size > 0 ? size : 1);
  }
  const auto [least, greatest] = std::minmax_element(sizes.begin(), sizes.end());
  are_scaled = !sizes.empty() && *greatest > most_ratio * *least;
  for (std::size_t k = 0; k < all.size(); ++k)
    all[k].weight = 1 / (are_scaled ? sizes[k] : *greatest);
}

} // namespace plume
