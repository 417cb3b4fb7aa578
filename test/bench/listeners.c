// Many listeners at little cost: a UDP socket each, read twice a second.
// Usage: listeners COUNT   Prints their ports, and for each line of input the RTP packets that each has had since the last.
#define _GNU_SOURCE
#include <netinet/in.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <unistd.h>

enum { batch = 64, read_interval = 500 };

static int count_rtp(int socket) {
  static unsigned char heads[batch][2];
  static struct iovec vectors[batch];
  static struct mmsghdr messages[batch];
  if (!vectors[0].iov_base) {
    for (int at = 0; at < batch; at++) {
      vectors[at] = (struct iovec){heads[at], sizeof heads[at]};
      messages[at].msg_hdr = (struct msghdr){.msg_iov = &vectors[at], .msg_iovlen = 1};
    }
  }
  int packets = 0, received;
  do {
    received = recvmmsg(socket, messages, batch, MSG_DONTWAIT, NULL);
    // RTCP, and so floor control, has these packet types.
    for (int at = 0; at < received; at++) packets += heads[at][1] < 200 || heads[at][1] > 204;
  } while (received == batch);
  return packets;
}

int main(int count, char **words) {
  int listeners = count == 2 ? atoi(words[1]) : 0;
  if (listeners < 1) {
    fprintf(stderr, "usage: listeners COUNT\n");
    return 2;
  }
  struct rlimit files;
  getrlimit(RLIMIT_NOFILE, &files);
  files.rlim_cur = files.rlim_max;
  setrlimit(RLIMIT_NOFILE, &files);

  int *sockets = calloc(listeners, sizeof(int)), *heard = calloc(listeners, sizeof(int));
  for (int at = 0; at < listeners; at++) {
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    socklen_t length = sizeof address;
    sockets[at] = socket(AF_INET, SOCK_DGRAM, 0);
    if (bind(sockets[at], (struct sockaddr *)&address, length) || getsockname(sockets[at], (struct sockaddr *)&address, &length)) {
      perror("a listener's socket");
      return 1;
    }
    printf("%d ", ntohs(address.sin_port));
  }
  printf("\n");
  fflush(stdout);

  for (;;) {
    int asked = poll(&(struct pollfd){STDIN_FILENO, POLLIN, 0}, 1, read_interval);
    char line;
    if (asked && read(STDIN_FILENO, &line, 1) < 1) return 0;
    for (int at = 0; at < listeners; at++) heard[at] += count_rtp(sockets[at]);
    if (!asked) continue;
    for (int at = 0; at < listeners; heard[at++] = 0) printf("%d ", heard[at]);
    printf("\n");
    fflush(stdout);
  }
}
