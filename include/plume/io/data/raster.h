#pragma once

#include <plume/base/formula/grid.h>
#include <plume/io/data/data_set.h>

/// Values on a rectilinear grid, in the formats of GIS, of climate models and of a caller's arrays.
namespace plume {

struct GridData;

/// Each rank holds all of a field.
inline constexpr double most_field_values = 5e8;
inline constexpr std::uintmax_t most_field_megabytes = 2000;

struct Raster {
  struct Axis {
    /// Of n cells with this width, which may be negative.
    static Axis of_cells(double first_edge, double width, std::size_t n);
    static Axis between(std::vector<double> edges);

    /// Applies the function to the centres and the edges.
    template <class Function>
    void transform(const Function &function) {
      ranges::transform(centres, centres.begin(), function);
      ranges::transform(edges, edges.begin(), function);
    }
    /// The edges, or else the centres.
    const std::vector<double> &ends() const { return edges.empty() ? centres : edges; }

    /// Rising or falling.
    std::vector<double> centres{0};
    /// One more. Empty: halfway between the centres. In time, each value holds between its edges.
    std::vector<double> edges{};
  };

  /// x, y, z and t.
  using Axes = std::array<Axis, Coefficient::n_arguments>;

  Axes axes;
  /// x runs fastest. NaN is no value.
  std::vector<std::vector<double>> components;
  /// As the format defines it. Empty: constant in each cell if the values form zones, else linear.
  std::optional<TableOptions::Between> between;
  /// If the times are dates: that at which they are 0. They are then in seconds.
  std::optional<Date> epoch;
  Remarks remarks;
};

/// Checks it, and applies the request's options. Each mistake is an InputError that names the file.
DataSet data_of(Raster raster, const DataRequest &request);

/// Sets its times, and the places that it covers: those up to the outer edges of the cells.
void describe_extent(const Raster::Axes &axes, DataSet &data);

/// Throws an InputError if there are more values than the limit.
void check_count(double n_values, const DataRequest &request);
/// Replaces the values that are this code by NaN, also if one was rounded to single precision.
void mark_missing(std::vector<double> &values, double code);

/// Turns stored numbers into values. The codes of the option `missing` are stored numbers too.
void unpack(std::vector<double> &values, double scale, double offset, const DataRequest &request);

/// Goes by the start of the file.
bool is_esri_grid(const std::string &opening);

Raster read_esri_grid(const DataRequest &request);
Raster read_geotiff(const DataRequest &request);
Raster read_netcdf(const DataRequest &request);
/// The request's path only names it in messages.
DataSet data_of(const GridData &arrays, DataRequest request);

} // namespace plume
