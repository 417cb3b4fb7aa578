import type { VNode } from 'preact';

const outlines = {
  microphone: 'M12 3a3 3 0 0 1 3 3v5a3 3 0 0 1-6 0V6a3 3 0 0 1 3-3zM6 11a6 6 0 0 0 12 0M12 17v4',
  speaker: 'M4 10v4h3l5 4V6l-5 4zM16 9a4 4 0 0 1 0 6M18.500 6.500a8 8 0 0 1 0 11',
  muted: 'M4 10v4h3l5 4V6l-5 4zM16 10l4 4M20 10l-4 4',
  warning: 'M12 4l9 16H3zM12 10v4M12 17v.1',
  link: 'M9 7H8a5 5 0 0 0 0 10h1M15 7h1a5 5 0 0 1 0 10h-1M8 12h8',
  check: 'M5 12.500l4.500 4.500L19 7.500',
  next: 'M9 5l7 7-7 7',
  play: 'M8 5l11 7-11 7z',
  stop: 'M7 7h10v10H7z',
  phone:
    'M5 4h4l1.500 4.500L8 10.500a11 11 0 0 0 5.500 5.500l2-2.500L20 15v4a1 1 0 0 1-1 1A15 15 0 0 1 4 5a1 1 0 0 1 1-1z',
  person: 'M12 4a4 4 0 1 1 0 8 4 4 0 0 1 0-8zM4.500 20a7.500 5 0 0 1 15 0',
  groups: 'M4 4h6v6H4zM14 4h6v6h-6zM4 14h6v6H4zM14 14h6v6h-6z',
  recent: 'M12 3.500a8.500 8.500 0 1 1 0 17 8.500 8.500 0 0 1 0-17zM12 7.500V12l3 2',
  more: 'M4 7h16M4 12h16M4 17h16',
  replay: 'M5 12a7 7 0 1 0 2-5L4 10M4 5v5h5',
  pin: 'M12 4l2.400 5.200 5.600.600-4.200 3.800 1.200 5.600-5-2.900-5 2.900 1.200-5.600L4 9.800l5.600-.600z',
  text: 'M4 5h16v11H10l-4 4v-4H4z',
  close: 'M7 7l10 10M17 7L7 17',
};

export function Icon({ name }: { readonly name: keyof typeof outlines }): VNode {
  return (
    <svg class="icon" viewBox="0 0 24 24" aria-hidden="true">
      <path d={outlines[name]} />
    </svg>
  );
}
