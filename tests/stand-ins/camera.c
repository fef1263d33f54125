/* Stands in for rpicam-vid where many run at once, and the one in Python would cost too much. It gives 128x72 pixels,
 * five times a second. With NO_FRAMES set, it gives none. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { WIDTH = 128, HEIGHT = 72 };

int main(int argc, char **argv) {
    for (int word = 1; word < argc; word++) {
        if (strcmp(argv[word], "--list-cameras") == 0) {
            puts("0 : imx708 [4608x2592 10-bit RGGB] (/base/imx708@1a)\n"
                 "    Modes: 'SRGGB10_CSI2P' : 2304x1296 [56.03 fps - (0, 0)/4608x2592 crop]");
            return 0;
        }
    }
    if (getenv("NO_FRAMES")) return 1;
    static unsigned char frame[WIDTH * HEIGHT * 3 / 2];
    memset(frame, 128, sizeof frame);
    /* Sharp blocks, and every other frame a little brighter, so that the picture is neither blurred nor frozen. */
    for (int flicker = 0;; flicker ^= 1) {
        for (int at = 0; at < WIDTH * HEIGHT; at++) {
            frame[at] = 60 + flicker + (at % WIDTH / 6 * 53 + at / WIDTH / 6 * 97) % 140;
        }
        if (write(STDOUT_FILENO, frame, sizeof frame) < 0) return 0;
        usleep(200000);
    }
}
