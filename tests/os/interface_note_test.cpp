#include "os/interface_note.hpp"

#include "support/test.hpp"

namespace cakewire::testing {

TEST(InterfaceNote, ReadsWhatTheFirstReleaseWrote) {
    const os::InterfaceNote note = os::InterfaceNote::read("cakewire:0101001:hall: left").value();
    EXPECT_EQ(note.features, os::Features{}.set(os::feature::gro).set(os::feature::rx_pause));
    EXPECT_TRUE(note.up && !note.promiscuous && !note.accept_ra);
    EXPECT_EQ(note.alias, "hall: left");
}

TEST(InterfaceNote, ReadsBackAllThatItWrites) {
    for (unsigned bits = 0; bits < 1U << os::feature::count; ++bits) {
        const os::InterfaceNote note{bits, bits % 3 == 0, bits % 5 == 0, static_cast<int>(bits % 3), "a:b/c"};
        const os::InterfaceNote again = os::InterfaceNote::read(note.text()).value();
        EXPECT_EQ(std::tie(again.features, again.up, again.promiscuous, again.accept_ra, again.alias),
                  std::tie(note.features, note.up, note.promiscuous, note.accept_ra, note.alias));
    }
}

TEST(InterfaceNote, SaysThatTheMtuWasStandardOnlyIfThatWasWritten) {
    os::InterfaceNote note = os::InterfaceNote::read("cakewire:0101001/11:1").value();
    EXPECT_FALSE(note.had_standard_mtu);
    note.had_standard_mtu = true;
    EXPECT_TRUE(os::InterfaceNote::read(note.text()).value().had_standard_mtu);
}

TEST(InterfaceNote, IsNotFoundInAnOwnersAlias) {
    for (const char* alias : {"", "cakewire:", "cakewire: to the modem", "cakewire:010:", "cakewire:0101001"})
        EXPECT_FALSE(os::InterfaceNote::read(alias)) << alias;
}

}  // namespace cakewire::testing
