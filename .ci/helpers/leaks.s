# One planted leak in each function, for secret_flow.py to find. The last function has none.
.macro kernel name
"rondel::backend::Vaes\name\()::enter::kernel":
    vmovdqu64 (%rdi), %zmm0
    vaesenc (%rsi), %zmm0, %zmm1
.endm

kernel Test
    vptest %ymm1, %ymm1
    jz 1f
1:  ret

kernel Mask
    vpcmpeqb %zmm0, %zmm1, %k1
    ret

kernel Index
    vmovd %xmm1, %eax
    lea 1(%rax), %ecx
    mov (%rdx,%rcx), %al
    ret

kernel Gather
    vpgatherdd (%rdx,%zmm1), %zmm2{%k1}
    ret

kernel StackInALoop
    movq $0, 24(%rsp)
1:  cmpb $0, 27(%rsp)
    jne 2f
    vmovdqu %xmm1, 16(%rsp)
    jmp 1b
2:  ret

kernel Sound
    vmovq %xmm1, %rax
    xor %rax, (%rdx)
    mov %rcx, %rax
    test %rax, %rax
    jz 1f
1:  ret
