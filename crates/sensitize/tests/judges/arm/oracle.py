"""Runs one instruction a line in Unicorn. A line is its word, the CPSR and R0 to R15."""

import sys
import zlib

import unicorn
from unicorn import arm_const

DATA, SIZE = 0x8000, 0x4000
REGISTERS = [getattr(arm_const, f"UC_ARM_REG_R{n}") for n in range(16)]

order = sys.argv[1]
mode = unicorn.UC_MODE_BIG_ENDIAN if order == "big" else 0
machine = unicorn.Uc(unicorn.UC_ARCH_ARM, mode)
# Its one ARMv4T model lacks SWP. The cases for those cores avoid where ARMv5 differs.
machine.ctl_set_cpu_model(arm_const.UC_CPU_ARM_926)
machine.mem_map(0, 0x100000)
with open("data.bin", "rb") as file:
    data = file.read()
with open("cases.txt") as file:
    for line in file:
        word, cpsr, *values = (int(text, 16) for text in line.split())
        thumb = cpsr >> 5 & 1
        halves = [word & 0xFFFF, word >> 16]
        code = b"".join(it.to_bytes(2, order) for it in halves) if thumb else word.to_bytes(4, order)
        machine.mem_write(values[15], code)
        machine.ctl_remove_cache(values[15], values[15] + 4)
        machine.mem_write(DATA, data)
        # It takes the order of data from a later architecture's E bit.
        machine.reg_write(arm_const.UC_ARM_REG_CPSR, cpsr | (order == "big") << 9)
        for register, value in zip(REGISTERS[:15], values, strict=False):
            machine.reg_write(register, value)
        try:
            machine.emu_start(values[15] | thumb, values[15] + (2 if word < 0x10000 and thumb else 4), count=1)
        except unicorn.UcError as error:
            # A branch has ended by the time that its target is fetched.
            if error.errno != unicorn.UC_ERR_FETCH_UNMAPPED:
                print(error)
                continue
        state = [machine.reg_read(arm_const.UC_ARM_REG_CPSR) & 0xF80000FF]
        state += [machine.reg_read(register) for register in REGISTERS]
        state.append(zlib.crc32(machine.mem_read(DATA, SIZE)))
        print(*(f"{it:x}" for it in state))
