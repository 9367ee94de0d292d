#pragma once

#include <plume/base/standard.h>

namespace plume {

/// The output directory, held by one run at a time. Plume removes and replaces only the files that
/// it has written there, and never an input. docs/output.md tells how it knows them. Only the root
/// rank uses this.
class OutputDirectory : boost::noncopyable {
public:
  /// `wanted` are the names that the run may write, with `snapshots` for all of those.
  OutputDirectory(std::string directory, std::set<std::string> wanted,
                  std::vector<std::string> inputs)
      : root(std::move(directory)), wanted_names(std::move(wanted)),
        input_files(std::move(inputs)) {}
  ~OutputDirectory();

  static constexpr const char *snapshots = "solution-*";

  std::string path(const std::string &name) const { return root + '/' + name; }
  bool exists() const;
  /// Creates and locks it, unless that is done. Throws an InputError if another run holds it, or if
  /// another's file is in the way.
  void claim();
  /// Whether a file of this name may be written.
  bool is_free(const std::string &name) const;

  /// Must come before a file is made. The stem of a snapshot stands for all of its files.
  void announce(const std::string &name) { add_to_list(name, any_checksum); }
  /// Announces and writes a file that counts as Plume's only while nobody changes it.
  void write(const std::string &name, const std::string &contents);
  /// Removes Plume's files, but for those whose name or snapshot's stem is among `kept`.
  void remove_results(const std::set<std::string> &kept);

private:
  void lock();
  void adopt_unlisted_results();
  void add_to_list(const std::string &name, const std::string &checksum);
  std::vector<std::string> names_present() const;
  bool is_input(const std::string &name) const;
  bool is_own(const std::string &name) const;

  static inline const std::string any_checksum = "any";

  std::string root;
  std::set<std::string> wanted_names;
  std::vector<std::string> input_files;
  /// The list of Plume's files, which also carries the lock.
  int list_descriptor = -1;
  /// For each name, the checksums that its file may have, or `any`.
  std::map<std::string, std::set<std::string>> listed;
};

} // namespace plume
