// The least that a fan-out can cost: one system call sends a packet to every listener on loopback.
// Usage: sendmmsg PACKETS PACKETS_A_SECOND PORT...   Prints the microseconds of CPU that it used.
#define _GNU_SOURCE
#include <netinet/in.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <time.h>

enum { max_listeners = 1024, second = 1000000000 };

static double cpu_microseconds(void) {
  struct timespec used;
  clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &used);
  return used.tv_sec * 1e6 + used.tv_nsec / 1e3;
}

int main(int count, char **words) {
  static struct sockaddr_in addresses[max_listeners];
  static struct mmsghdr messages[max_listeners];
  // An RTP header and one AMR-WB frame at 12.65 kbit/s.
  static char packet[12 + 33];
  struct iovec contents = {packet, sizeof packet};
  int listeners = count - 3;
  if (listeners < 1 || listeners > max_listeners || atoi(words[2]) < 1) {
    fprintf(stderr, "usage: sendmmsg PACKETS PACKETS_A_SECOND PORT...\n");
    return 2;
  }
  for (int at = 0; at < listeners; at++) {
    addresses[at].sin_family = AF_INET;
    addresses[at].sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    addresses[at].sin_port = htons(atoi(words[3 + at]));
    messages[at].msg_hdr = (struct msghdr){
        .msg_name = &addresses[at], .msg_namelen = sizeof addresses[at], .msg_iov = &contents, .msg_iovlen = 1};
  }

  int sender = socket(AF_INET, SOCK_DGRAM, 0);
  long interval = second / atoi(words[2]);
  struct timespec due;
  clock_gettime(CLOCK_MONOTONIC, &due);
  double before = cpu_microseconds();
  for (int left = atoi(words[1]); left > 0; left--) {
    if (sendmmsg(sender, messages, listeners, 0) < 0) {
      perror("sendmmsg");
      return 1;
    }
    due.tv_sec += (due.tv_nsec + interval) / second;
    due.tv_nsec = (due.tv_nsec + interval) % second;
    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL);
  }
  printf("%.0f\n", cpu_microseconds() - before);
  return 0;
}
