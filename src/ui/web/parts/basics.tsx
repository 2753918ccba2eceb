import type { ComponentChildren, VNode } from 'preact';
import type { MapProgress, Phase } from '../../../api/run-status.ts';
import { groupOf, type Group } from '../filters.ts';
import { isWebAddress, localTime, percent, relative } from '../format.ts';
import { setQuery } from '../route.ts';
import { useNow } from '../state.ts';
import { Icon } from './icon.tsx';

const PHASE_WORDS: Partial<Record<Phase, string>> = { WaitingForResources: 'Waiting', TimedOut: 'Timed out' };

export function PhaseBadge({ phase }: { phase: Phase }): VNode {
  const group = groupOf(phase);
  return (
    <span class={`badge ${group}`}>
      <Icon name={group} />
      {PHASE_WORDS[phase] ?? phase}
    </span>
  );
}

/** Anything but an http(s) address stays text. */
export function WebLink({ url, children }: { url: string; children: ComponentChildren }): VNode {
  if (!isWebAddress(url)) return <span>{children}</span>;
  return (
    <a href={url} title={url} target="_blank" rel="noopener noreferrer">
      {children}
    </a>
  );
}

/** Text, with `code` and web addresses picked out. */
export function Prose({ text }: { text: string }): VNode {
  const pieces = text.trim().split(/(`[^`\n]+`|https?:\/\/[^\s<>"]*[^\s<>".,;:)])/);
  return (
    <p class="prose">
      {pieces.map((piece, index) => {
        if (index % 2 === 0) return piece;
        if (piece.startsWith('`')) return <code key={index}>{piece.slice(1, -1)}</code>;
        return (
          <WebLink key={index} url={piece}>
            {piece}
          </WebLink>
        );
      })}
    </p>
  );
}

export function Notice({ text, tone = 'Waiting' }: { text: string | undefined; tone?: Group }): VNode | null {
  return text ? (
    <div class={`notice ${tone}`} role="alert">
      <Prose text={text} />
    </div>
  ) : null;
}

export function Empty({ text }: { text: string }): VNode {
  return (
    <div class="empty">
      <Prose text={text} />
    </div>
  );
}

export function When({ time }: { time: number | string }): VNode {
  const instant = new Date(time).getTime();
  return <time title={localTime(instant)}>{relative(instant, useNow())}</time>;
}

/** Those without a value are left out. */
export function Facts({ facts }: { facts: [string, ComponentChildren][] }): VNode {
  return (
    <dl class="facts">
      {facts.map(([label, value]) =>
        value ? (
          <div key={label}>
            <dt>{label}</dt>
            <dd>{value}</dd>
          </div>
        ) : null,
      )}
    </dl>
  );
}

export function Panel(props: {
  title: string;
  tools?: ComponentChildren;
  children: ComponentChildren;
}): VNode {
  return (
    <section class="panel" aria-label={props.title}>
      <header>
        <h2>{props.title}</h2>
        {props.tools}
      </header>
      {props.children}
    </section>
  );
}

export function Meter({ label, used = 0, limit }: { label: string; used?: number; limit?: number }): VNode {
  const text = limit === undefined ? `${used}` : `${used} of ${limit}`;
  return (
    <div class="meter" role="group" aria-label={label}>
      <span>{label}</span>
      <b>{text}</b>
      {limit !== undefined && (
        <div class="bar">
          <i class={used >= limit ? 'Waiting' : 'Running'} style={{ width: percent(used, limit) }} />
        </div>
      )}
    </div>
  );
}

export function MapBar({ map: { total, succeeded, failed, running } }: { map: MapProgress }): VNode {
  return (
    <div class="bar" role="img" aria-label={`${succeeded + failed} of ${total} items done`}>
      <i class="Succeeded" style={{ width: percent(succeeded, total) }} />
      <i class="Failed" style={{ width: percent(failed, total) }} />
      <i class="Running" style={{ width: percent(running, total) }} />
    </div>
  );
}

export function Search(props: { query: URLSearchParams; label: string; onDone?: () => void }): VNode {
  return (
    <input
      type="search"
      aria-label={props.label}
      placeholder={`${props.label}  ( / )`}
      value={props.query.get('q') ?? ''}
      onInput={({ currentTarget }) => setQuery('q', currentTarget.value)}
      onKeyDown={(event) => {
        if (event.key !== 'Enter' && event.key !== 'ArrowDown') return;
        event.preventDefault();
        props.onDone?.();
      }}
    />
  );
}
