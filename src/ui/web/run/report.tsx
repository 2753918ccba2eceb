import type { VNode } from 'preact';
import { useRef, useState } from 'preact/hooks';
import type { RunDetail } from '../../protocol.ts';
import { Panel } from '../parts/basics.tsx';

/** Without `allow-same-origin`, the frame can reach neither this page nor its secret. */
export function Report({ run: { report, map, ended } }: { run: RunDetail }): VNode | null {
  const [item, setItem] = useState(0);
  const frame = useRef<HTMLIFrameElement>(null);
  if (!report) return null;
  const source = report.perItem ? `${report.path}&item=${item}` : report.path;
  const tools = (
    <>
      {report.perItem && (
        <label class="check">
          Item{' '}
          <input
            type="number"
            min={0}
            max={map && map.total - 1}
            value={item}
            onChange={({ currentTarget }) => setItem(currentTarget.valueAsNumber || 0)}
          />
        </label>
      )}
      <button class="quiet" onClick={() => void frame.current?.requestFullscreen()}>
        Full screen
      </button>
    </>
  );
  return (
    <Panel title="Report" tools={tools}>
      <iframe
        key={`${source} ${ended}`}
        ref={frame}
        title="The task's report"
        sandbox="allow-scripts"
        src={source}
      />
    </Panel>
  );
}
