// Parameter set 1 of RFC 6509 appendix A: the curve y^2 = x^3 - 3x over F_p.

const number = (hex: string): bigint => BigInt(`0x${hex.replace(/\s/g, '')}`);

export const p = number(`
  997abb1f 0a563fda 65c61198 dad0657a 416c0ce1 9cb48261 be9ae358 b3e01a2e
  f40aab27 e2fc0f1b 228730d5 31a59cb0 e791b39f f7c88a19 356d27f4 a666a6d0
  e26c6487 326b4cd4 512ac5cd 65681ce1 b6aff4a8 31852a82 a7cf3c52 1c3c09aa
  9f94d6af 56971f1f fce3e823 89857db0 80c5df10 ac7ace87 666d807a fea85feb`);

/** The order of the base point. */
export const q = (p + 1n) / 4n;

export const Px = number(`
  53fc09ee 332c29ad 0a799005 3ed9b52a 2b1a2fd6 0aec69c6 98b2f204 b6ff7cbf
  b5edb6c0 f6ce2308 ab10db90 30b09e10 43d5f22c db9dfa55 718bd9e7 406ce890
  9760af76 5dd5bccb 337c8654 8b72f2e1 a702c339 7a60de74 a7c1514d ba66910d
  d5cfb4cc 80728d87 ee9163a5 b63f73ec 80ec46c4 967e0979 880dc8ab eae63895`);

export const Py = number(`
  0a824906 3f6009f1 f9f1f053 3634a135 d3e82016 02990696 3d778d82 1e141178
  f5ea69f4 654ec2b9 e7f7f5e5 f0de55f6 6b598ccf 9a140b2e 416cff0c a9e032b9
  70dae117 ad547c6c cad696b5 b7652fe0 ac6f1e80 164aa989 492d979f c5a4d5f2
  13515ad7 e9cb99a9 80bdad5a d5bb4636 adb9b570 6a67dcde 75573fd7 1bef16d7`);

/** The pairing of the base point with itself. */
export const g = number(`
  66fc2a43 2b6ea392 148f1586 7d623068 c6a87bd1 fb94c41e 27fabe65 8e015a87
  371e9474 4c96feda 449ae956 3f8bc446 cbfda85d 5d00ef57 7072da8f 541721be
  ee0faed1 828eab90 b99dfb01 38c78433 55df0460 b4a9fd74 b4f1a32b cafa1ffa
  d682c033 a7942bcc e3720f20 b9b7b040 3c8cae87 b7a0042a cde0fab3 6461ea46`);
