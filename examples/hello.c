#include <stdio.h>

int add(int a, int b) { return a + b; }

int main(void) {
    int sum = add(40, 2);
    printf("The sum is %d.\n", sum);
    return 0;
}
