#include <plume/io/data/raster.h>

#include <plume/base/text.h>
#include <plume/io/data/optional_library.h>
#include <plume/io/data/vtk_document.h>

#ifdef PLUME_TIFF_LIBRARY
#include <tiffio.h>
#endif

#include <sstream>

namespace plume {

#ifndef PLUME_TIFF_LIBRARY

Raster read_geotiff(const DataRequest &request) {
  refuse_format(request.path, "TIFF", "libtiff-dev");
}

#else

namespace {

/// Of GeoTIFF 1.1 and of GDAL.
enum Tag : std::uint32_t {
  pixel_scale = 33550,
  tie_points = 33922,
  transformation = 34264,
  geo_keys = 34735,
  gdal_metadata = 42112,
  gdal_no_data = 42113
};

/// The highest bit of a byte comes first.
std::vector<double> bits_of(const std::string &bytes) {
  std::vector<double> bits;
  for (const unsigned char byte : bytes)
    for (unsigned bit = 8; bit-- > 0;)
      bits.push_back(byte >> bit & 1U);
  return bits;
}

/// A file, at first with its first image. The library's own messages are off while it is open.
class Image : OptionalLibrary, boost::noncopyable {
public:
  Image(const std::string &path, const DataRequest &wanted)
      : OptionalLibrary(PLUME_TIFF_LIBRARY, "libtiff-dev"), request(wanted),
        on_warning(TIFFSetWarningHandler(nullptr)), on_error(TIFFSetErrorHandler(nullptr)),
        file(TIFFOpen(path.c_str(), "r")) {}
  ~Image() {
    if (file != nullptr)
      TIFFClose(file);
    TIFFSetWarningHandler(on_warning);
    TIFFSetErrorHandler(on_error);
  }

  template <class Item>
  std::size_t number(std::uint32_t tag) const {
    if (file == nullptr)
      request.fail("it is damaged or cut short");
    Item value = 0;
    TIFFGetFieldDefaulted(file, tag, &value);
    return value;
  }

  /// Returns false if the file has no further image.
  bool go_to_next() { return TIFFReadDirectory(file) != 0; }

  /// The band that tells how opaque each pixel is, if there is one.
  std::optional<std::size_t> alpha_band() const {
    std::uint16_t n_extra = 0;
    const std::uint16_t *kinds = nullptr;
    TIFFGetField(file, TIFFTAG_EXTRASAMPLES, &n_extra, &kinds);
    for (std::size_t i = 0; i < n_extra; ++i)
      if (kinds[i] == EXTRASAMPLE_ASSOCALPHA || kinds[i] == EXTRASAMPLE_UNASSALPHA)
        return number<std::uint16_t>(TIFFTAG_SAMPLESPERPIXEL) - n_extra + i;
    return {};
  }

  /// How a tag comes depends on whether GDAL, in this process, has told the library about it.
  template <class Item>
  std::vector<Item> array(std::uint32_t tag, TIFFDataType type) const {
    const TIFFField *field = TIFFFindField(file, tag, type);
    const Item *first = nullptr;
    std::uint32_t count = 0;
    std::uint16_t short_count = 0;
    if (field == nullptr)
      return {};
    if (TIFFFieldPassCount(field) == 0) {
      if (TIFFGetField(file, tag, &first) != 0 && std::is_same_v<Item, char>)
        while (first[count] != 0)
          ++count;
    } else if (TIFFFieldReadCount(field) == TIFF_VARIABLE2) {
      TIFFGetField(file, tag, &count, &first);
    } else {
      TIFFGetField(file, tag, &short_count, &first);
    }
    return {first, first + count + short_count};
  }

  std::string text(std::uint32_t tag) const {
    const std::vector<char> letters = array<char>(tag, TIFF_ASCII);
    return {letters.begin(), ranges::find(letters, '\0')};
  }

  /// Row by row, from strips or tiles. Those that a sparse file leaves out have the value `absent`.
  std::vector<double> band(std::size_t index, double absent) const {
    const std::size_t width = number<std::uint32_t>(TIFFTAG_IMAGEWIDTH);
    const std::size_t height = number<std::uint32_t>(TIFFTAG_IMAGELENGTH);
    const bool is_tiled = TIFFIsTiled(file) != 0;
    const std::size_t across = is_tiled ? number<std::uint32_t>(TIFFTAG_TILEWIDTH) : width;
    const std::size_t down = is_tiled
                                 ? number<std::uint32_t>(TIFFTAG_TILELENGTH)
                                 : std::min(height, number<std::uint32_t>(TIFFTAG_ROWSPERSTRIP));
    const bool is_planar = number<std::uint16_t>(TIFFTAG_PLANARCONFIG) == PLANARCONFIG_SEPARATE;
    const std::size_t n_samples = is_planar ? 1 : number<std::uint16_t>(TIFFTAG_SAMPLESPERPIXEL);
    const std::size_t n_bits = number<std::uint16_t>(TIFFTAG_BITSPERSAMPLE);
    // Each row starts with a new byte.
    const std::size_t row_bytes = (across * n_samples * n_bits + 7) / 8;
    const std::string type = n_bits == 1 ? "" : number_type();
    if (across == 0 || down == 0 || double(across) * double(down * n_samples) > most_field_values)
      request.fail("its tiles are damaged");
    const std::size_t n_across = (width + across - 1) / across;
    const std::size_t n_blocks = n_across * ((height + down - 1) / down);

    std::vector<double> values(width * height, absent);
    for (std::size_t block = 0; block < n_blocks; ++block) {
      const auto id = static_cast<std::uint32_t>(block + (is_planar ? index * n_blocks : 0));
      if (TIFFGetStrileByteCount(file, id) == 0)
        continue;
      const std::size_t left = block % n_across * across;
      const std::size_t top = block / n_across * down;
      const std::size_t n_rows = std::min(down, height - top);
      std::string bytes(row_bytes * (is_tiled ? down : n_rows), '\0');
      const auto size = static_cast<tmsize_t>(bytes.size());
      if ((is_tiled ? TIFFReadEncodedTile : TIFFReadEncodedStrip)(file, id, bytes.data(), size) !=
          size)
        request.fail("it is damaged or cut short, or packed in a way that libtiff does not know");
      const std::vector<double> own =
          n_bits == 1 ? bits_of(bytes) : numbers_of(std::move(bytes), type, false);
      for (std::size_t row = 0; row < n_rows; ++row)
        for (std::size_t i = 0; i < std::min(across, width - left); ++i)
          values[(top + row) * width + left + i] =
              own[row * row_bytes * 8 / n_bits + i * n_samples + (is_planar ? 0 : index)];
    }
    return values;
  }

private:
  std::string number_type() const {
    const std::size_t bits = number<std::uint16_t>(TIFFTAG_BITSPERSAMPLE);
    const std::size_t format = number<std::uint16_t>(TIFFTAG_SAMPLEFORMAT);
    if (format < SAMPLEFORMAT_UINT || format > SAMPLEFORMAT_IEEEFP || (bits & (bits - 1)) != 0 ||
        bits < (format == SAMPLEFORMAT_IEEEFP ? 32 : 8) || bits > 64)
      request.fail("it has complex numbers, or numbers of {} bits. Save it as Float32", bits);
    return fmt::format("{}{}", std::array{"UInt", "Int", "Float"}[format - 1], bits);
  }

  PLUME_LOADED(TIFFOpen);
  PLUME_LOADED(TIFFClose);
  PLUME_LOADED(TIFFReadDirectory);
  PLUME_LOADED(TIFFGetField);
  PLUME_LOADED(TIFFGetFieldDefaulted);
  PLUME_LOADED(TIFFFindField);
  PLUME_LOADED(TIFFFieldPassCount);
  PLUME_LOADED(TIFFFieldReadCount);
  PLUME_LOADED(TIFFIsTiled);
  PLUME_LOADED(TIFFGetStrileByteCount);
  PLUME_LOADED(TIFFReadEncodedTile);
  PLUME_LOADED(TIFFReadEncodedStrip);
  PLUME_LOADED(TIFFSetWarningHandler);
  PLUME_LOADED(TIFFSetErrorHandler);

  const DataRequest &request;
  TIFFErrorHandler on_warning;
  TIFFErrorHandler on_error;
  TIFF *file;
};

/// From `<Item name="SCALE" sample="0" role="scale">0.01</Item>`. Empty if there is none.
std::string item_text(const std::string &metadata, const std::string &attributes) {
  const std::size_t item = metadata.find(attributes);
  if (item == std::string::npos)
    return "";
  const std::size_t start = metadata.find('>', item) + 1;
  return trimmed(metadata.substr(start, metadata.find('<', start) - start));
}

std::string band_property(const std::string &metadata, std::size_t band, const std::string &role) {
  return item_text(metadata, fmt::format(R"(sample="{}" role="{}")", band, role));
}

std::vector<std::size_t> wanted_bands(const Image &image, const std::string &metadata,
                                      const DataRequest &request) {
  std::vector<std::string> names(image.number<std::uint16_t>(TIFFTAG_SAMPLESPERPIXEL));
  std::vector<std::string> listed;
  for (std::size_t b = 0; b < names.size(); ++b)
    listed.push_back(
        trimmed(fmt::format("{} {}", b + 1, names[b] = band_property(metadata, b, "description"))));
  if (request.wanted.empty() && names.size() == (image.alpha_band() == 1U ? 2 : 1))
    return {0};
  std::vector<std::size_t> bands;
  for (const std::string &name : request.names()) {
    std::size_t b = 0;
    while (b < names.size() && folded(name) != folded(names[b]) && name != std::to_string(b + 1))
      ++b;
    if (b == names.size())
      request.fail("it has no band \"{}\". Give a band's number or name after the file. It has: {}",
                   name, joined(listed));
    bands.push_back(b);
  }
  return bands;
}

/// x and y of the pixel (i, j) are m[0] i + m[1] j + m[2] and m[3] i + m[4] j + m[5].
using Placement = std::array<double, 6>;

/// A world file gives the centre of the first pixel.
Placement from_world_file(const DataRequest &request) {
  for (const char *ending : {".tfw", ".TFW", ".tifw", ".tiffw", ".wld"})
    if (const auto world = std::filesystem::path(request.path).replace_extension(ending);
        exists(world)) {
      std::istringstream text(replaced(clean_text(read_bytes(world, 1)), ",", "."));
      Placement m{};
      if (!(text >> m[0] >> m[3] >> m[1] >> m[4] >> m[2] >> m[5]))
        request.fail("{} does not have six numbers", world.string());
      return {m[0], m[1], m[2] - m[0] / 2, m[3], m[4], m[5] - m[4] / 2};
    }
  request.fail("it does not say where it lies: it has neither GeoTIFF's scale and tie point nor a "
               "world file");
}

/// Its axes, as yet without values.
Raster placed_raster(const Image &image, const DataRequest &request) {
  const std::size_t width = image.number<std::uint32_t>(TIFFTAG_IMAGEWIDTH);
  const std::size_t height = image.number<std::uint32_t>(TIFFTAG_IMAGELENGTH);
  check_count(double(width) * double(height), request);
  Raster raster;
  constexpr std::uint16_t model_type = 1024;
  constexpr std::uint16_t raster_type = 1025;
  const std::vector<std::uint16_t> keys = image.array<std::uint16_t>(geo_keys, TIFF_SHORT);
  const auto key_is_two = [&](std::uint16_t key) {
    for (std::size_t i = 4; i + 3 < keys.size(); i += 4)
      if (keys[i] == key)
        return keys[i + 3] == 2;
    return false;
  };
  if (key_is_two(model_type))
    raster.remarks.warn("{} has x and y in degrees, which are not converted", request.path);

  const std::vector<double> scale = image.array<double>(pixel_scale, TIFF_DOUBLE);
  const std::vector<double> tie = image.array<double>(tie_points, TIFF_DOUBLE);
  const std::vector<double> matrix = image.array<double>(transformation, TIFF_DOUBLE);
  const bool has_tie = scale.size() >= 2 && tie.size() >= 6;
  const Placement m = has_tie ? Placement{scale[0], 0,         tie[3] - tie[0] * scale[0],
                                          0,        -scale[1], tie[4] + tie[1] * scale[1]}
                      : matrix.size() == 16 ? Placement{matrix[0], matrix[1], matrix[3],
                                                        matrix[4], matrix[5], matrix[7]}
                                            : from_world_file(request);
  if (std::abs(m[1]) + std::abs(m[3]) > 1e-12 * std::abs(m[0]))
    request.fail("it is rotated against the axes. Resample it, as gdalwarp does");
  // Under PixelIsPoint, the tags give the first pixel's centre and not its corner.
  const double back = key_is_two(raster_type) && (has_tie || matrix.size() == 16) ? 0.5 : 0;
  raster.axes[0] = Raster::Axis::of_cells(m[2] - back * m[0], m[0], width);
  raster.axes[1] = Raster::Axis::of_cells(m[5] - back * m[4], m[4], height);
  return raster;
}

void apply_mask(const std::vector<double> &mask, std::vector<double> &values,
                const DataRequest &request) {
  if (mask.size() != values.size())
    request.fail("its mask has another size than its bands");
  for (std::size_t i = 0; i < values.size(); ++i)
    values[i] = mask[i] == 0 ? NAN : values[i];
}

/// GDAL's NODATA_VALUES has a code for each band. It masks the pixels that have all of them.
std::vector<double> mask_of_codes(const Image &image, const std::string &metadata) {
  const std::vector<std::string> codes =
      split(folded(item_text(metadata, R"(name="NODATA_VALUES")")), ' ');
  std::vector<double> mask;
  if (codes.size() == image.number<std::uint16_t>(TIFFTAG_SAMPLESPERPIXEL))
    for (std::size_t b = 0; b < codes.size(); ++b) {
      std::vector<double> values = image.band(b, 0);
      mark_missing(values, std::strtod(codes[b].c_str(), nullptr));
      mask.resize(values.size());
      for (std::size_t i = 0; i < values.size(); ++i)
        mask[i] += std::isnan(values[i]) ? 0 : 1;
    }
  return mask;
}

/// A mask is 0 where there is no value. It may be an alpha band, a further image, or a file beside
/// this one. This leaves the file at its last image.
void apply_masks(Image &image, const std::vector<std::size_t> &bands, Raster &raster,
                 const DataRequest &request) {
  const auto apply_image = [&](const Image &masks) {
    const bool is_shared = masks.number<std::uint16_t>(TIFFTAG_SAMPLESPERPIXEL) == 1;
    for (std::size_t i = 0; i < bands.size(); ++i)
      if (is_shared || bands[i] < masks.number<std::uint16_t>(TIFFTAG_SAMPLESPERPIXEL))
        apply_mask(masks.band(is_shared ? 0 : bands[i], 0), raster.components[i], request);
  };
  const std::optional<std::size_t> alpha = image.alpha_band();
  const std::vector<double> coded = mask_of_codes(image, image.text(gdal_metadata));
  for (std::size_t i = 0; i < bands.size(); ++i) {
    if (alpha && alpha != bands[i])
      apply_mask(image.band(*alpha, 0), raster.components[i], request);
    if (!coded.empty())
      apply_mask(coded, raster.components[i], request);
  }
  int n_images = 1;
  while (image.go_to_next())
    if (const std::size_t kind = image.number<std::uint32_t>(TIFFTAG_SUBFILETYPE);
        (kind & FILETYPE_REDUCEDIMAGE) == 0 && (kind & FILETYPE_MASK) == 0)
      ++n_images;
    else if ((kind & FILETYPE_REDUCEDIMAGE) == 0 && n_images == 1)
      apply_image(image);
  if (n_images > 1)
    raster.remarks.warn("{} has {} images, and only the first is read", request.path, n_images);
  for (const char *ending : {".msk", ".MSK"})
    if (std::filesystem::exists(request.path + ending))
      apply_image(Image(request.path + ending, request));
}

} // namespace

Raster read_geotiff(const DataRequest &request) {
  Image image(request.path, request);
  Raster raster = placed_raster(image, request);
  const std::string metadata = image.text(gdal_metadata);
  const std::string code = image.text(gdal_no_data);
  const auto number = [](const std::string &text, double otherwise) {
    return text.empty() ? otherwise : std::strtod(text.c_str(), nullptr);
  };
  const std::vector<std::size_t> bands = wanted_bands(image, metadata, request);
  for (const std::size_t band : bands)
    mark_missing(raster.components.emplace_back(image.band(band, number(code, 0))),
                 number(code, NAN));
  apply_masks(image, bands, raster, request);
  for (std::size_t i = 0; i < bands.size(); ++i)
    unpack(raster.components[i], number(band_property(metadata, bands[i], "scale"), 1),
           number(band_property(metadata, bands[i], "offset"), 0), request);
  if (const std::string beside = request.path + ".aux.xml"; std::filesystem::exists(beside)) {
    const std::string text = read_bytes(beside, most_field_megabytes);
    for (const char *item : {"<Scale>", "<Offset>", "<NoDataValue", "<GeoTransform>"})
      if (text.find(item) != std::string::npos)
        request.fail("{} changes its values or its place, and Plume does not read that. Copy the "
                     "raster with gdal_translate",
                     beside);
  }
  return raster;
}

#endif

} // namespace plume
