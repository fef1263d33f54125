/* Stands in for a release of lookcam: it says that it is VERSION, and runs SCRIPT with its own arguments as "$@". */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

const char mark[] = "lookcam firmware version " VERSION "\n";

int main(int argc, char **argv) {
    char **words = calloc(argc + 4, sizeof *words);
    if (!words) return 1;
    words[0] = "sh", words[1] = "-c", words[2] = SCRIPT;
    memcpy(words + 3, argv, argc * sizeof *words);
    return execv("/bin/sh", words);
}
