"""Running a study's drops on workers, and keeping them in a folder that resumes."""
