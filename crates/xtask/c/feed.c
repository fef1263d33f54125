/* usage: feed DEVICE CLIP.mjpeg FPS PAUSE_MS|endless
 *
 * Plays a clip into a v4l2loopback camera, beginning when a line comes on standard input.
 * Frames are PAUSE_MS apart but stamped for FPS, so a slow reader sees the clip's true timing.
 * `endless` plays at the clip's own pace, again and again. */
#define _GNU_SOURCE
#include <err.h>
#include <fcntl.h>
#include <linux/videodev2.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#define CALL(request, argument) \
    if (ioctl(device, request, argument) < 0) err(1, #request)

enum { BUFFERS = 4 };

int main(int argc, char **argv) {
    if (argc != 5) errx(2, "usage: feed DEVICE CLIP.mjpeg FPS PAUSE_MS|endless");
    int device = open(argv[1], O_RDWR), file = open(argv[2], O_RDONLY), type = V4L2_BUF_TYPE_VIDEO_OUTPUT;
    if (device < 0 || file < 0) err(1, "cannot open %s", argv[device < 0 ? 1 : 2]);
    size_t size = lseek(file, 0, SEEK_END), left = size;
    const unsigned char *clip = mmap(NULL, size, PROT_READ, MAP_PRIVATE, file, 0), *frame = clip;
    const unsigned char *header = frame == MAP_FAILED ? NULL : memmem(frame, left, "\xff\xc0\x00\x11", 4);
    if (!header) errx(1, "%s is not baseline colour MJPEG", argv[2]);

    struct v4l2_format format = {.type = type};
    format.fmt.pix.height = header[5] << 8 | header[6];
    format.fmt.pix.width = header[7] << 8 | header[8];
    format.fmt.pix.pixelformat = V4L2_PIX_FMT_MJPEG;
    CALL(VIDIOC_S_FMT, &format);
    struct v4l2_requestbuffers request = {.count = BUFFERS, .type = type, .memory = V4L2_MEMORY_MMAP};
    CALL(VIDIOC_REQBUFS, &request);
    if (request.count != BUFFERS) errx(1, "load the driver with max_buffers=%d", BUFFERS);
    struct v4l2_buffer buffers[BUFFERS];
    void *memory[BUFFERS];
    for (int i = 0; i < BUFFERS; i++) {
        buffers[i] = (struct v4l2_buffer){.index = i, .type = type, .memory = V4L2_MEMORY_MMAP};
        CALL(VIDIOC_QUERYBUF, &buffers[i]);
        memory[i] = mmap(NULL, buffers[i].length, PROT_WRITE, MAP_SHARED, device, buffers[i].m.offset);
        if (memory[i] == MAP_FAILED) err(1, "mmap");
    }
    CALL(VIDIOC_STREAMON, &type);
    if (getchar() == EOF) errx(1, "never told to begin");

    double fps = atof(argv[3]);
    int is_endless = strcmp(argv[4], "endless") == 0;
    const unsigned char *end;
    for (long index = 0; (end = memmem(frame, left, "\xff\xd9", 2)); index++) {
        struct v4l2_buffer buffer = buffers[index % BUFFERS];
        buffer.bytesused = end + 2 - frame;
        if (buffer.bytesused > buffer.length) errx(1, "frame %ld is too large", index);
        memcpy(memory[buffer.index], frame, buffer.bytesused);
        frame += buffer.bytesused, left -= buffer.bytesused;
        /* From one second, because the driver replaces a stamp of zero. */
        long ms = 1000 + lround(index * 1000 / fps);
        buffer.timestamp = (struct timeval){.tv_sec = ms / 1000, .tv_usec = ms % 1000 * 1000};
        CALL(VIDIOC_QBUF, &buffer);
        usleep(is_endless ? 1e6 / fps : atoi(argv[4]) * 1e3);
        if (is_endless && left == 0) frame = clip, left = size;
    }
    return 0;
}
