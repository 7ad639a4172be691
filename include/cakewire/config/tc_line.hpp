// One command of tc's, or one qdisc as `tc qdisc show` prints it, taken apart.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace cakewire::config {

/// tc takes any start of a word for the whole.
constexpr bool abbreviates(std::string_view start, std::string_view whole) {
    return !start.empty() && whole.starts_with(start);
}

/// Whether the word may stand before tc's object: tc itself, `sudo`, or an option.
bool is_part_of_calling_tc(std::string_view word);

/// What a size table's overhead must grow by to become CAKE's. A size table counts from the device's frame,
/// and CAKE from the IP packet. Only a PPP device's frames have no Ethernet header.
int size_table_offset(std::string_view device);

struct TcLine {
    enum class Object : std::uint8_t { qdisc, filter, traffic_class };
    enum class Verb : std::uint8_t { none, add, change, replace, remove, show };
    enum class Parent : std::uint8_t {
        root,     ///< or none is named
        ingress,  ///< the hooks of `ingress` and `clsact`, which filter and do not queue
        other,    ///< a class of another qdisc
    };

    /// `words` start with the object. Throws UsageError.
    static TcLine parse(std::span<const std::string> words);

    /// Whether it names one of our disciplines.
    [[nodiscard]] bool has_discipline() const;

    Object object = Object::qdisc;
    Verb verb = Verb::none;
    Parent parent = Parent::root;
    std::string device;
    /// For a qdisc: its kind, if that is named, and then its keywords. A size table has become keywords too.
    std::vector<std::string> words;
};

}  // namespace cakewire::config
