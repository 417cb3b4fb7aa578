/* libsrtp2 as a peer: libsrtp protect|unprotect rtp|rtcp MASTER_KEY_AND_SALT MKI PACKET, all in hex. */
#include <srtp2/srtp.h>
#include <stdio.h>
#include <string.h>

static int unhex(const char *text, unsigned char *octets) {
  int length = strlen(text) / 2;
  for (int at = 0; at < length; at++) sscanf(text + 2 * at, "%2hhx", octets + at);
  return length;
}

int main(int count, char **arguments) {
  static unsigned char key[64], mki[16], packet[2048] __attribute__((aligned(4)));
  if (count != 6) return 2;
  int protects = !strcmp(arguments[1], "protect"), rtcp = !strcmp(arguments[2], "rtcp");
  unhex(arguments[3], key);
  srtp_master_key_t master = {key, mki, unhex(arguments[4], mki)}, *masters[] = {&master};
  int length = unhex(arguments[5], packet);

  srtp_policy_t policy = {.keys = masters, .num_master_keys = 1, .window_size = 128};
  srtp_crypto_policy_set_aes_gcm_128_16_auth(&policy.rtp);
  srtp_crypto_policy_set_aes_gcm_128_16_auth(&policy.rtcp);
  policy.ssrc.type = protects ? ssrc_any_outbound : ssrc_any_inbound;
  srtp_t session;
  srtp_err_status_t status = srtp_init();
  if (!status) status = srtp_create(&session, &policy);
  if (!status && protects) status = (rtcp ? srtp_protect_rtcp_mki : srtp_protect_mki)(session, packet, &length, 1, 0);
  else if (!status) status = (rtcp ? srtp_unprotect_rtcp_mki : srtp_unprotect_mki)(session, packet, &length, 1);
  if (status) return printf("error %d", status), 0;
  for (int at = 0; at < length; at++) printf("%02x", packet[at]);
  return 0;
}
