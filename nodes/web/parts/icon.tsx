import type { VNode } from 'preact';

const outlines = {
  microphone: 'M12 3a3 3 0 0 1 3 3v5a3 3 0 0 1-6 0V6a3 3 0 0 1 3-3zM6 11a6 6 0 0 0 12 0M12 17v4',
  speaker: 'M4 10v4h3l5 4V6l-5 4zM16 9a4 4 0 0 1 0 6M18.500 6.500a8 8 0 0 1 0 11',
  muted: 'M4 10v4h3l5 4V6l-5 4zM16 10l4 4M20 10l-4 4',
  warning: 'M12 4l9 16H3zM12 10v4M12 17v.1',
  link: 'M9 7H8a5 5 0 0 0 0 10h1M15 7h1a5 5 0 0 1 0 10h-1M8 12h8',
  close: 'M7 7l10 10M17 7L7 17',
};

export function Icon({ name }: { readonly name: keyof typeof outlines }): VNode {
  return (
    <svg class="icon" viewBox="0 0 24 24" aria-hidden="true">
      <path d={outlines[name]} />
    </svg>
  );
}
