// Greedy leaky-bucket sources and their receivers, all on the guest's one clock.
//
// usage: traffic SECONDS < sources
// Each line: NAME FROM_NAMESPACE TO_NAMESPACES ADDRESS PORT RATE_BPS BURST_BYTES SMALLEST LARGEST START_S TOS JITTER_S
// Each packet is held back by up to JITTER_S. Sizes count the IP packet.
// The address may be a multicast group's. Its receivers' namespaces are then joined by commas.
// Prints for each receiver: NAME NAMESPACE SENT RECEIVED WORST_DELAY_NS LONGEST_GAP_NS SECOND_COPIES WORST_SKEW_NS
// All but the last two are of each packet's first copy. The gap is that between two arrivals.
// SIGTERM ends the sending early.

#define _GNU_SOURCE
#include <arpa/inet.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <sched.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

enum { MOST_SOURCES = 64, MOST_RECEIVERS = 8, SECOND = 1000000000 };

struct source {
  char name[64], namespaces[MOST_RECEIVERS][64];
  int sender, receivers[MOST_RECEIVERS], receiver_count, headers, smallest, largest, next_size;
  union {
    struct sockaddr any;
    struct sockaddr_in four;
    struct sockaddr_in6 six;
  } to;
  double bytes_per_ns, burst, tokens;
  int64_t filled_at, jitter, held_back;
  unsigned seed;
  long sent;
};

struct stamp {
  int64_t sent_at, number;
};

static void require(int holds, const char *what) {
  if (!holds) {
    perror(what);
    exit(1);
  }
}

static int64_t nanoseconds(struct timespec time) { return (int64_t)time.tv_sec * SECOND + time.tv_nsec; }

static int64_t now(void) {
  struct timespec time;
  clock_gettime(CLOCK_REALTIME, &time);
  return nanoseconds(time);
}

static void sleep_until(int64_t moment) {
  struct timespec time = {moment / SECOND, moment % SECOND};
  clock_nanosleep(CLOCK_REALTIME, TIMER_ABSTIME, &time, NULL);
}

static void set_option(int socket, int level, int name, int value) {
  require(!setsockopt(socket, level, name, &value, sizeof value), "setsockopt");
}

static int socket_in(const char *namespace, int family) {
  char path[128];
  snprintf(path, sizeof path, "/run/netns/%s", namespace);
  int file = open(path, O_RDONLY);
  require(file >= 0 && !setns(file, CLONE_NEWNET), path);
  close(file);
  return socket(family, SOCK_DGRAM | SOCK_NONBLOCK, 0);
}

// The largest, the smallest, or any size between.
static int draw_size(struct source *source) {
  int between = source->smallest + rand_r(&source->seed) % (source->largest - source->smallest + 1);
  return (int[]){source->largest, source->smallest, between}[rand_r(&source->seed) % 3];
}

static int listen_in(const char *namespace, const struct source *source) {
  int is_ipv6 = source->to.any.sa_family == AF_INET6, receiver = socket_in(namespace, source->to.any.sa_family);
  require(!bind(receiver, &source->to.any, sizeof source->to), "bind");
  if (is_ipv6 ? IN6_IS_ADDR_MULTICAST(&source->to.six.sin6_addr) : IN_MULTICAST(ntohl(source->to.four.sin_addr.s_addr))) {
    struct group_req group = {0};
    memcpy(&group.gr_group, &source->to, sizeof source->to);
    require(!setsockopt(receiver, is_ipv6 ? IPPROTO_IPV6 : IPPROTO_IP, MCAST_JOIN_GROUP, &group, sizeof group), "join");
  }
  set_option(receiver, SOL_SOCKET, SO_TIMESTAMPNS, 1);
  set_option(receiver, SOL_SOCKET, SO_RCVBUFFORCE, 1 << 27);
  return receiver;
}

static int read_source(struct source *source) {
  char from[64], to[64], address[64];
  double rate, start, jitter;
  int port, tos;
  if (scanf("%63s %63s %63s %63s %d %lf %lf %d %d %lf %d %lf", source->name, from, to, address, &port, &rate,
            &source->burst, &source->smallest, &source->largest, &start, &tos, &jitter) != 12)
    return 0;
  int is_ipv6 = strchr(address, ':') != NULL, family = is_ipv6 ? AF_INET6 : AF_INET;
  void *binary = is_ipv6 ? (void *)&source->to.six.sin6_addr : &source->to.four.sin_addr;
  require(inet_pton(family, address, binary) == 1, address);
  source->to.any.sa_family = family;
  source->to.four.sin_port = htons(port);
  source->headers = is_ipv6 ? 48 : 28;
  source->sender = socket_in(from, family);
  set_option(source->sender, is_ipv6 ? IPPROTO_IPV6 : IPPROTO_IP, is_ipv6 ? IPV6_TCLASS : IP_TOS, tos);
  set_option(source->sender, SOL_SOCKET, SO_SNDBUFFORCE, 1 << 27);
  for (char *each = strtok(to, ","); each; each = strtok(NULL, ",")) {
    require(source->receiver_count < MOST_RECEIVERS, "too many receivers");
    strcpy(source->namespaces[source->receiver_count], each);
    source->receivers[source->receiver_count++] = listen_in(each, source);
  }
  source->bytes_per_ns = rate / 8 / SECOND;
  source->tokens = source->burst;
  source->filled_at = start * SECOND;
  source->jitter = jitter * SECOND;
  source->seed = port;
  source->next_size = source->largest;
  return 1;
}

static int64_t due(const struct source *source) {
  double missing = source->next_size - source->tokens;
  return source->held_back + source->filled_at + (missing > 0 ? (int64_t)(missing / source->bytes_per_ns) + 1 : 0);
}

// The bucket pays once the packet has been handed on, so that it conforms where it is policed too.
static void send_next(struct source *source) {
  static char payload[16384];
  struct stamp stamp = {now(), source->sent};
  memcpy(payload, &stamp, sizeof stamp);
  int size = source->next_size - source->headers;
  require(sendto(source->sender, payload, size, 0, &source->to.any, sizeof source->to) == size, "sendto");
  int64_t done_at = now() - source->held_back;
  if (source->jitter) source->held_back = rand_r(&source->seed) % source->jitter;
  source->tokens += (done_at - source->filled_at) * source->bytes_per_ns;
  if (source->tokens > source->burst) source->tokens = source->burst;
  source->tokens -= source->next_size;
  source->filled_at = done_at;
  source->next_size = draw_size(source);
  source->sent++;
}

// The kernel stamped each packet as it arrived, so reading them can wait until the end.
static void report(const struct source *source, int position) {
  struct stamp stamp;
  char control[128];
  struct iovec start = {&stamp, sizeof stamp};
  int64_t *first_at = calloc(source->sent + 1, sizeof *first_at);
  long long received = 0, worst = 0, last_at = 0, gap = 0, second_copies = 0, skew = 0;
  for (;;) {
    struct msghdr message = {.msg_iov = &start, .msg_iovlen = 1, .msg_control = control, .msg_controllen = sizeof control};
    if (recvmsg(source->receivers[position], &message, 0) < 0) break;
    struct timespec stamped;
    memcpy(&stamped, CMSG_DATA(CMSG_FIRSTHDR(&message)), sizeof stamped);
    int64_t arrived_at = nanoseconds(stamped);
    require(stamp.number < source->sent, "a packet that was never sent");
    if (first_at[stamp.number]) {
      second_copies++;
      if (arrived_at - first_at[stamp.number] > skew) skew = arrived_at - first_at[stamp.number];
      continue;
    }
    if (arrived_at - stamp.sent_at > worst) worst = arrived_at - stamp.sent_at;
    if (received++ && arrived_at - last_at > gap) gap = arrived_at - last_at;
    first_at[stamp.number] = last_at = arrived_at;
  }
  printf("%s %s %ld %lld %lld %lld %lld %lld\n", source->name, source->namespaces[position], source->sent, received, worst,
         gap, second_copies, skew);
  free(first_at);
}

static volatile sig_atomic_t is_ended;

static void end_early(int number) { is_ended = number; }

int main(int count, char **arguments) {
  require(count == 2, "usage: traffic SECONDS < sources");
  static struct source sources[MOST_SOURCES + 1];
  struct source *end = sources;
  while (read_source(end)) require(++end <= sources + MOST_SOURCES, "too many sources");
  signal(SIGTERM, end_early);
  prctl(PR_SET_TIMERSLACK, 1);
  sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){.sched_priority = 1});
  int64_t start = now() + SECOND / 20, stop = start + (int64_t)(atof(arguments[1]) * SECOND);
  for (struct source *each = sources; each < end; each++) each->filled_at += start;
  for (;;) {
    struct source *next = sources;
    for (struct source *each = sources; each < end; each++)
      if (due(each) < due(next)) next = each;
    if (due(next) > stop) break;
    if (due(next) > now()) sleep_until(due(next));
    if (is_ended) {
      stop = now();
      break;
    }
    send_next(next);
  }
  sleep_until(stop + 3LL * SECOND);
  for (struct source *each = sources; each < end; each++)
    for (int position = 0; position < each->receiver_count; position++) report(each, position);
}
