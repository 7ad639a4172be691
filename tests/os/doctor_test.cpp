#include "cakewire/os/doctor.hpp"

#include <unistd.h>

#include <fstream>

#include "support/test.hpp"

namespace cakewire::testing {

class Doctor : public ::testing::Test {
protected:
    void TearDown() override { std::filesystem::remove_all(sysfs); }

    void write(const std::string& path, const std::string& text) const {
        std::filesystem::create_directories((sysfs / path).parent_path());
        std::ofstream{sysfs / path} << text << "\n";
    }

    [[nodiscard]] std::string remedies_for(const std::string& subject) const {
        std::string remedies;
        for (const os::Finding& finding : os::examine_host(sysfs))
            remedies += finding.subject == subject ? finding.remedy : "";
        return remedies;
    }

    std::filesystem::path sysfs = ::testing::TempDir() + "cakewire-sysfs-" + std::to_string(::getpid());
};

TEST_F(Doctor, GivesTheCommandThatMendsEachFinding) {
    write("bus/pci/devices/0000:03:00.0/class", "0x020000");
    write("kernel/mm/hugepages/hugepages-2048kB/free_hugepages", "1");
    write("devices/system/cpu/cpu0/cpufreq/scaling_governor", "powersave");
    EXPECT_THAT(remedies_for("0000:03:00.0"), HasSubstr("dpdk-devbind.py --bind vfio-pci 0000:03:00.0"));
    EXPECT_THAT(remedies_for("hugepages"), HasSubstr("vm.nr_hugepages"));
    EXPECT_THAT(remedies_for("IOMMU"), HasSubstr("intel_iommu=on"));
    EXPECT_THAT(remedies_for("CPUs"), HasSubstr("performance"));
}

TEST_F(Doctor, KeepsAMellanoxNicOnItsKernelDriver) {
    for (const auto& [address, driver] :
         {std::pair{"0000:03:00.0", "mlx5_core"}, std::pair{"0000:03:00.1", "vfio-pci"}}) {
        const std::string folder = std::string{"bus/pci/devices/"} + address;
        write(folder + "/class", "0x020000");
        write(folder + "/vendor", "0x15b3");
        std::filesystem::create_symlink(driver, sysfs / folder / "driver");
    }
    EXPECT_EQ(remedies_for("0000:03:00.0"), "");
    EXPECT_THAT(remedies_for("0000:03:00.1"), HasSubstr("--bind mlx5_core"));
}

TEST_F(Doctor, FindsNothingOnAMachineThatIsReady) {
    write("bus/pci/devices/0000:03:00.0/class", "0x020000");
    std::filesystem::create_symlink("../drivers/vfio-pci", sysfs / "bus/pci/devices/0000:03:00.0/driver");
    write("kernel/mm/hugepages/hugepages-1048576kB/free_hugepages", "1");
    write("kernel/iommu_groups/0/type", "DMA");
    for (const char* subject : {"0000:03:00.0", "hugepages", "IOMMU", "CPUs"})
        EXPECT_EQ(remedies_for(subject), "") << subject;
}

}  // namespace cakewire::testing
