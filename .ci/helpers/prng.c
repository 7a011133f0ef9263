/* Wine 8 lacks the DLL from which Rust's standard library takes its random numbers. For tests only. */
#include <windows.h>

BOOLEAN NTAPI SystemFunction036(PVOID buffer, ULONG len);

__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE buffer, SIZE_T len) { return SystemFunction036(buffer, len); }
