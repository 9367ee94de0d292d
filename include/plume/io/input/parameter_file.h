#pragma once

#include <plume/base/parameters.h>

namespace plume {

/// Both take any of ParameterHandler's three formats, in any common encoding and letter case.
void read_parameter_file(const std::string &path, Parameters &parameters);
void read_parameter_text(const std::string &text, const std::string &name, Parameters &parameters);

/// The pass before the parser, for text that starts with a brace or an angle bracket.
CleanInput clean_tree(const std::string &text, const Origin &file);

} // namespace plume
