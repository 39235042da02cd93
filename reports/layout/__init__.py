"""What all reports share: number formats, charts, pages, sheets and exports."""
