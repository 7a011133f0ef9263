//! What the processor is called.

#[cfg(target_arch = "x86_64")]
pub fn cpu_name() -> String {
    use std::arch::x86_64::__cpuid;
    let leaves = (0x8000_0002..=0x8000_0004).map(__cpuid);
    let bytes: Vec<u8> =
        leaves.flat_map(|r| [r.eax, r.ebx, r.ecx, r.edx]).flat_map(u32::to_le_bytes).collect();
    // Virtual machines often give only the brand, and then the numbers tell the generation.
    let id = __cpuid(1).eax;
    let (family, model) = ((id >> 8 & 15) + (id >> 20 & 255), (id >> 4 & 15) | (id >> 12 & 0xf0));
    format!(
        "{} (family {family}, model {model})",
        String::from_utf8_lossy(&bytes).trim_matches([' ', '\0'])
    )
}

#[cfg(not(target_arch = "x86_64"))]
pub fn cpu_name() -> String {
    let info = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let field = |name: &str| {
        let mut pairs = info.lines().filter_map(|line| line.split_once(':'));
        pairs.find(|(key, _)| key.trim() == name).map(|(_, value)| value.trim().to_owned())
    };
    let by_number = || {
        Some(format!("Arm implementer {}, part {}", field("CPU implementer")?, field("CPU part")?))
    };
    let by_sysctl = || {
        let key =
            if cfg!(target_vendor = "apple") { "machdep.cpu.brand_string" } else { "hw.model" };
        let output = std::process::Command::new("sysctl").args(["-n", key]).output().ok()?;
        output.status.success().then(|| String::from_utf8_lossy(&output.stdout).trim().to_owned())
    };
    let name = field("Model").or_else(|| field("model name")).or_else(by_number).or_else(by_sysctl);
    name.unwrap_or_else(|| std::env::consts::ARCH.into())
}
