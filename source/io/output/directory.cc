#include <plume/io/output/directory.h>

#include <plume/io/output/file.h>

#include <boost/algorithm/string/predicate.hpp>
#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>

namespace plume {
namespace {

namespace fs = std::filesystem;
using namespace std::string_literals;

const std::string list_name = ".plume-files";

/// Empty unless it is a regular file.
std::string first_bytes(const std::string &path, std::uintmax_t most = UINTMAX_MAX) {
  std::error_code error;
  const std::uintmax_t size = fs::file_size(path, error);
  if (error)
    return "";
  std::string bytes(std::min(most, size), '\0');
  std::ifstream file(path, std::ios::binary);
  bytes.resize(file.read(bytes.data(), std::streamsize(bytes.size())).gcount());
  return bytes;
}

std::string checksum_text(const std::string &bytes) {
  return fmt::format("{:08x}", checksum_of(bytes));
}

bool is_snapshot(const std::string &name) {
  const std::string prefix = "solution-";
  const std::string stem = fs::path(name).stem().string();
  const std::string extension = fs::path(name).extension().string();
  return boost::starts_with(name, prefix) && name.find('.') >= prefix.size() + 4 &&
         stem.find_first_not_of("0123456789.", prefix.size()) == std::string::npos &&
         (extension == ".vtu" || extension == ".pvtu");
}

bool is_picture(const std::string &name) {
  const std::set<std::string> stems{"convergence", "history", "probes", "line",  "solution",
                                    "study",       "results", "fit",    "budget"};
  const fs::path path(name);
  return stems.count(path.stem().string()) != 0 &&
         (path.extension() == ".png" || path.extension() == ".pdf" || path.extension() == ".gif");
}

/// The pictures of release 1.0 bear no mark, but have their own resolution or page size.
bool is_unmarked_picture(const std::string &bytes) {
  return boost::contains(bytes, "Matplotlib") &&
         (boost::contains(bytes, "pHYs\0\0\x12\x74"s) ||
          boost::contains(bytes, "/MediaBox [ 0 0 576 396 ]") ||
          (boost::contains(bytes, "/MediaBox [ 0 0 460.8 ") &&
           !boost::contains(bytes, "460.8 345.6")));
}

/// The name under which a file is listed.
std::string entry_of(const std::string &name) {
  return is_snapshot(name) ? name.substr(0, name.find('.')) : name;
}

/// The file that this is a draft of, or the name itself.
std::string without_draft_suffix(const std::string &name) {
  const fs::path path(name);
  return path.extension() == OutputFile::draft_suffix ? path.stem().string() : name;
}

/// Whether the file begins as Plume begins one of that name.
bool looks_like_result(const std::string &name, const std::string &path) {
  static const std::multimap<std::string, std::string> beginnings{
      {"parameters.prm", "# Listing of Parameters\n"},
      {"history.csv", "step,time,mass,l2_norm,min,max,source"},
      {"history.csv", "step,time,mass_"}, // with species
      {"probes.csv", "time,probe_0"},
      {"results.csv", "time,"},
      {"verification.csv", "quantity,value,estimated_error"},
      {"line.csv", "distance,x,"},
      {"errors.csv", "cells,dofs,h,step,l1,l2,linf,h1,l1_order"},
      {"errors.md", "| cells | dofs | h | step | l1 | order |"},
      {"errors.tex", "\\hline\ncells & dofs & $h$ & step & $L^1$"},
      {"solution.pvd", "version=\"0.1\">\n<Collection>\n<DataSet timestep="},
      {"checkpoint.plume", "Plume checkpoint "}};
  constexpr std::size_t opening = 256;
  if (is_snapshot(name))
    return boost::contains(first_bytes(path, opening),
                           "\"UInt64\" compressor=\"vtkZLibDataCompressor\">\n<");
  return ranges::any_of(beginnings, [&](const auto &known) {
    return known.first == name && boost::contains(first_bytes(path, opening), known.second);
  });
}

} // namespace

OutputDirectory::~OutputDirectory() {
  if (list_descriptor < 0)
    return;
  if (listed.empty())
    unlink(path(list_name).c_str());
  close(list_descriptor);
}

bool OutputDirectory::exists() const {
  std::error_code error;
  return fs::is_directory(root, error);
}

/// The system lifts the lock when its holder ends, however it ends.
void OutputDirectory::lock() {
  std::error_code error;
  fs::create_directories(root, error);
  const int descriptor =
      open(path(list_name).c_str(), O_RDWR | O_CREAT | O_APPEND | O_CLOEXEC | O_NOFOLLOW, 0666);
  if (descriptor < 0)
    throw run_error("cannot write to the output directory {}: {}", root,
                    error ? error.message() : std::strerror(errno));
  // A file system without locks fails in another way, and must do without.
  if (flock(descriptor, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
    close(descriptor);
    throw input_error("another run is writing to the output directory {}. Wait for it, or set "
                      "another Output/Directory",
                      root);
  }
  list_descriptor = descriptor;
}

/// Release 1.0 kept no list, and a copy of a directory may have lost it.
void OutputDirectory::adopt_unlisted_results() {
  if (!looks_like_result("history.csv", path("history.csv")))
    return;
  // Anyone's table may begin as results.csv does.
  for (const std::string &name : names_present())
    if (looks_like_result(name, path(name)) && name != "results.csv")
      announce(entry_of(name));
    else if (is_picture(name) && is_unmarked_picture(first_bytes(path(name))))
      add_to_list(name, checksum_text(first_bytes(path(name))));
}

void OutputDirectory::claim() {
  if (list_descriptor >= 0)
    return;
  lock();
  std::ifstream list(path(list_name));
  for (std::string line; std::getline(list, line);)
    if (const std::size_t gap = line.find(' '); gap != std::string::npos)
      listed[line.substr(gap + 1)].insert(line.substr(0, gap));
  if (listed.empty())
    adopt_unlisted_results();
  for (const std::string &name : names_present()) {
    const std::string whole = without_draft_suffix(name);
    if (wanted_names.count(is_snapshot(whole) ? snapshots : whole) != 0 && !is_free(name))
      throw input_error(
          "the run would replace {}, which {}. Move it, or set another Output/Directory",
          path(name),
          is_input(name) ? "is one of its inputs"
                         : "Plume did not write, or which was changed since");
  }
}

std::vector<std::string> OutputDirectory::names_present() const {
  std::vector<std::string> names;
  std::error_code error;
  for (const fs::directory_entry &entry : fs::directory_iterator(root, error))
    names.push_back(entry.path().filename().string());
  ranges::sort(names);
  return names;
}

bool OutputDirectory::is_input(const std::string &name) const {
  std::error_code missing;
  return ranges::any_of(input_files, [&](const std::string &input) {
    return fs::equivalent(input, path(name), missing);
  });
}

bool OutputDirectory::is_own(const std::string &name) const {
  std::error_code error;
  if (!fs::is_regular_file(path(name), error))
    return false;
  if (name == "checkpoint.plume")
    return listed.count(name) != 0 || looks_like_result(name, path(name));
  if (is_picture(name) && boost::contains(first_bytes(path(name)), "plume-plot"))
    return true;
  const std::string whole = without_draft_suffix(name);
  const auto entry = listed.find(entry_of(whole));
  if (whole != name)
    return entry != listed.end() || whole == "checkpoint.plume";
  // After a power cut, a file may be empty.
  return entry != listed.end() &&
         (fs::is_empty(path(name), error) ||
          (entry->second.count(any_checksum) != 0
               ? looks_like_result(name, path(name))
               : entry->second.count(checksum_text(first_bytes(path(name)))) != 0));
}

bool OutputDirectory::is_free(const std::string &name) const {
  std::error_code error;
  return !fs::exists(fs::symlink_status(path(name), error)) || is_stream(path(name)) ||
         (is_own(name) && !is_input(name));
}

void OutputDirectory::add_to_list(const std::string &name, const std::string &checksum) {
  // The leading line end parts it from one that a full disk has cut short.
  const std::string line = '\n' + checksum + ' ' + name;
  if (listed[name].insert(checksum).second &&
      ::write(list_descriptor, line.data(), line.size()) != static_cast<ssize_t>(line.size()))
    throw run_error("cannot write {}: the disk is full, or a limit is reached", path(list_name));
}

void OutputDirectory::write(const std::string &name, const std::string &contents) {
  add_to_list(name, checksum_text(contents));
  if (first_bytes(path(name)) != contents)
    write_file(path(name), contents);
}

void OutputDirectory::remove_results(const std::set<std::string> &kept) {
  std::map<std::string, std::set<std::string>> remaining;
  for (const std::string &name : names_present()) {
    if (!is_own(name))
      continue;
    const std::string entry = entry_of(name);
    if (kept.count(entry) + kept.count(name) != 0 || is_input(name))
      remaining[entry] = {is_snapshot(name) || listed[entry] == std::set{any_checksum} ||
                                  name == "checkpoint.plume"
                              ? any_checksum
                              : checksum_text(first_bytes(path(name)))};
    else if (unlink(path(name).c_str()) != 0)
      throw run_error("cannot remove {}: {}", path(name), std::strerror(errno));
  }
  // A name that is no longer Plume's must not stay in the list.
  if (remaining == listed || ftruncate(list_descriptor, 0) != 0)
    return;
  listed.clear();
  for (const auto &[name, checksums] : remaining)
    add_to_list(name, *checksums.begin());
}

} // namespace plume
