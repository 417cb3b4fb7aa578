import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { state } from '../live/state.ts';

/** Counts up every `interval` milliseconds. */
export function useTicks(interval: number): number {
  const [ticks, setTicks] = useState(0);
  useEffect(() => {
    const timer = setInterval(() => setTicks((count) => count + 1), interval);
    return () => clearInterval(timer);
  }, [interval]);
  return ticks;
}

/** The value once it has stopped changing, as a search has when typing pauses. */
export function useSettled<Value>(value: Value, pause = 200): Value {
  const [settled, setSettled] = useState(value);
  useEffect(() => {
    const timer = setTimeout(() => setSettled(value), pause);
    return () => clearTimeout(timer);
  }, [value]);
  return settled;
}

export function clockTime(time: number): string {
  return new Date(time).toLocaleTimeString([], { hourCycle: 'h23' });
}

/** The time now by the node's clock. */
export function nodeTime(): number {
  return Date.now() + state.clockOffset;
}

export function writeAge(milliseconds: number): string {
  const seconds = Math.max(0, Math.floor(milliseconds / 1000));
  if (seconds < 60) return `${seconds} s`;
  if (seconds < 7200) return `${Math.floor(seconds / 60)} min`;
  return seconds < 172_800 ? `${Math.floor(seconds / 3600)} h` : `${Math.floor(seconds / 86_400)} d`;
}

/** `since` is by the node's clock. */
export function Elapsed({ since }: { readonly since: number }): VNode {
  useTicks(1000);
  const seconds = Math.max(0, Math.floor((nodeTime() - since) / 1000));
  const two = (value: number): string => String(Math.floor(value) % 60).padStart(2, '0');
  const minutes = seconds < 3600 ? Math.floor(seconds / 60) : `${Math.floor(seconds / 3600)}:${two(seconds / 60)}`;
  return <time title={`Since ${clockTime(since)}`}>{`${minutes}:${two(seconds)}`}</time>;
}
