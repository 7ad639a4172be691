// Gives up capabilities for good. Linux keeps capabilities for each thread, so each thread must drop its own.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

namespace cakewire::os {

/// What the thread must still be able to do afterwards.
struct Needs {
    bool interfaces = false;    ///< to restore kernel interfaces, and to open one again when it returns
    bool others_files = false;  ///< to write in a folder that belongs to another user
};

/// The calling thread keeps only what `needs` names, and can never gain more by running a program.
void drop_privileges(Needs needs = {});

/// For a process with one thread. It gives up every capability, and root becomes the user nobody. Returns
/// false if it has had to stay root, as in a user namespace that has no other user.
[[nodiscard]] bool become_nobody();

/// The name of the user who connected a Unix socket, or else the user's number.
std::string user_at_other_end(int socket);

/// Whether any of these files, or the folder that it is in, belongs to another user.
bool belongs_to_others(const std::vector<std::filesystem::path>& files);

}  // namespace cakewire::os
