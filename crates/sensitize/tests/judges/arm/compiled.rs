//! C programs built by GCC, which must print what they print on the host.

use super::{CORES, SENSITIZE};
use crate::product::{Scratch, read, words};
use crate::suite::{Need, Suite, Verdict, demand, objects};

const PROGRAM: &str = r#"
#include <math.h>
#include <setjmp.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static jmp_buf back;
static int compare(const void *a, const void *b) { return *(const int16_t *)a - *(const int16_t *)b; }
static void descend(int depth) { if (depth == 40) longjmp(back, depth); if (depth < 99) descend(depth + 1); }

int main(int count, char **arguments) {
    int16_t *values = malloc(999 * sizeof *values);
    uint64_t state = 1;
    int64_t dot = 0;
    for (int i = 0; i < 999; i++) values[i] = (int16_t)((state = state * 6364136223846793005u + 1) >> 40);
    qsort(values, 999, sizeof *values, compare);
    for (int i = 1; i < 999; i++) dot += values[i] * values[i - 1] + (int8_t)values[i] / 7;
    printf("%d %d %lx %lx\n", values[0], values[998], (unsigned long)(dot >> 20), (unsigned long)(state % 1000003));
    printf("%.9f %d %s\n", sqrt(values[998]) * sin(count), __builtin_clz(values[900]), arguments[1]);
    FILE *file = fopen("note.txt", "w+");
    char line[32] = "";
    fprintf(file, "%s, again\n", arguments[1]);
    rewind(file);
    fputs(fgets(line, sizeof line, file), stdout);
    fclose(file);
    if (!setjmp(back)) descend(0);
    return (int)strlen(line) - 13;
}
"#;

fn runs([core, _, cpu]: [&str; 3], options: &str, source: &str) -> Verdict {
    let scratch = Scratch::new();
    scratch.write("host.c", PROGRAM);
    scratch.write("core.c", source);
    scratch.run("cc", &words("host.c -o host -lm"))?;
    let due = scratch.run("./host", &["hello"])?;
    scratch.write("note.txt", "");
    let build =
        format!("-mcpu={cpu} {options} -Wall -Werror --specs=rdimon.specs core.c -o core.elf -lm");
    scratch.run("arm-none-eabi-gcc", &words(&build))?;
    let printed = scratch
        .run(SENSITIZE, &words(&format!("arm run core.elf --core {core} --files . -- hello")))?;
    demand!(
        printed == due && read(scratch.path("note.txt")) == "hello, again\n",
        "it prints\n{printed}and not\n{due}"
    );
    Ok(())
}

pub fn register(suite: &mut Suite) {
    for core in CORES {
        for (name, options) in [("arm", "-marm -O2"), ("thumb", "-mthumb -Os")] {
            suite.add(format!("arm::compiled::{}::{name}", core[0]), &[Need::ArmGcc], move || {
                runs(core, options, PROGRAM)
            });
        }
    }
    suite.add("arm::compiled::objects_to_other_output", &[Need::ArmGcc], || {
        objects(runs(CORES[0], "-O0", &PROGRAM.replace("/ 7", "* 7000")), "it prints")
    });
}
